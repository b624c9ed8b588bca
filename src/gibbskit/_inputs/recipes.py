"""How a formula made a model's arguments, kept so that new rows are made in the same way."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from gibbskit._inputs import transforms
from gibbskit._inputs.coding import Coding, factor_values, refuse_bad_rows
from gibbskit._inputs.frames import Frame
from gibbskit._inputs.transforms import Tree, is_whole
from gibbskit.errors import InputError


@dataclass(frozen=True)
class Recipe:
    coding: Coding
    responses: tuple[str, ...]
    roles: dict[str, Tree]  # the expression behind group=, trials= or offset=
    dropped: int  # rows with missing values

    def notes(self) -> list[str]:
        formula = f"formula: {' '.join(self.coding.formula.split())}"
        formula += "".join(
            f", {keyword}: {tree[1]}" for keyword, tree in self.roles.items() if tree[0] == "column"
        )
        rows = f"{self.dropped:,} row{'s' * (self.dropped > 1)}"
        return [formula, *[f"{rows} with missing values dropped"] * (self.dropped > 0)]

    def columns(self, data: Any, given: Collection[str]) -> dict[str, Any]:
        """Each role's values for new data, except those that are `given`."""
        roles = self.roles.items()
        return {key: role_values(key, tree, data) for key, tree in roles if key not in given}

    def to_json(self) -> dict[str, Any]:
        return {
            "coding": self.coding.to_json(),
            "responses": list(self.responses),
            "roles": self.roles,
            "dropped": self.dropped,
        }

    @classmethod
    def from_json(cls, stored: object) -> "Recipe":
        """The recipe that `to_json` described. `stored` is not trusted."""
        match stored:
            case {"coding": coding, "responses": [*names], "roles": dict(roles), "dropped": count}:
                for tree in roles.values():
                    transforms.size(tree)
                if (
                    names
                    and all(isinstance(name, str) for name in names)
                    and is_whole(count, 0, 2**62)
                    and not any(tree[0] in transforms.BASES for tree in roles.values())
                ):
                    return cls(Coding.from_json(coding), tuple(names), roles, count)
        raise InputError("the stored formula is incomplete")


def role_values(keyword: str, tree: Tree, data: Any) -> Any:
    """An expression's values on new data, as a model takes them. Missing values are refused."""
    names = list(transforms.variables(tree))
    frame = Frame(data, names, labels=names if keyword == "group" else ())
    column = factor_values(tree, frame, True)
    refuse_bad_rows(frame, {keyword: column}, "correct or remove that row")
    return column.raw(keyword)
