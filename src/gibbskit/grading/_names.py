"""Matching the names of columns, in R, Stan or Python spelling, to elements of parameters."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from gibbskit._inputs.parameters import Parameter
from gibbskit._typing import Shape
from gibbskit.errors import InputError
from gibbskit.grading._layout import SCALES, Slot

_ALIASES = {
    "sigma2": ("sigma^2", "sigma²", "sigmasq", "sigma_sq", "sigma.sq", "sigma_squared", "variance"),
    "sigma": ("sd",),
    "weights": ("weight",),
    "cutpoints": ("cutpoint",),
}
_MARKS = "[]()._,: "


class Family(NamedTuple):
    """A parameter on one of its scales."""

    name: str
    parameter: Parameter
    power: float

    @property
    def shape(self) -> Shape:
        """The sds of a covariance matrix have one axis fewer than it has."""
        diagonal = self.parameter.support == "covariance" and self.power == 0.5
        return self.parameter.shape[:-1] if diagonal else self.parameter.shape

    def axis(self, number: int) -> tuple[str, ...]:
        axes = self.parameter.axes
        return (axes[number] if number < len(axes) else None) or ()

    def slot(self, index: Sequence[int]) -> Slot:
        if self.shape != self.parameter.shape:
            index = (*index, index[-1])
        element = np.ravel_multi_index(tuple(index), self.parameter.shape) if index else 0
        return Slot(self.parameter, int(element), self.power)


def _key(label: str) -> str:
    """A label as it survives R's `make.names` and a change of case."""
    return re.sub(r"[\W_]+", ".", label.casefold()).strip(".")


def _places(labels: Sequence[str]) -> dict[str, int]:
    """Positions by label, and by each looser spelling that only one label has."""
    loose = defaultdict(list)
    for position, label in enumerate(labels):
        loose[_key(label)].append(position)
    unique = {key: found[0] for key, found in loose.items() if len(found) == 1}
    return unique | {label: position for position, label in enumerate(labels)}


def _overruns(family: Family, tokens: tuple[str, ...]) -> bool:
    pairs = zip(tokens, family.shape, strict=True)
    return any(token.isdecimal() and int(token) > length for token, length in pairs)


class Names:
    """The names that a reference answers to."""

    def __init__(self, parameters: Sequence[Parameter]) -> None:
        own = [Family(p.name, p, 1.0) for p in parameters]
        taken = {p.name for p in parameters}
        self.families = own + [
            Family(name, p, power)
            for p in parameters
            for power, name in SCALES.get(p.name, {}).items()
            if name not in taken
        ]
        spellings = [(s, f) for f in self.families for s in (f.name, *_ALIASES.get(f.name, ()))]
        self._spellings = sorted(spellings, key=lambda pair: -len(pair[0]))
        self._places = {
            f.name: [_places(f.axis(a)) for a in range(len(f.shape))] for f in self.families
        }

    def whole(self, name: str) -> Family | None:
        """The family that has exactly this name, in any case if only one does."""
        exact = [f for s, f in self._spellings if s == name]
        alike = exact or [f for s, f in self._spellings if s.casefold() == name.casefold()]
        return alike[0] if exact or len(alike) == 1 else None

    def _place(self, family: Family, axis: int, token: str) -> int | None:
        places = self._places[family.name][axis]
        return places.get(token, places.get(_key(token)))

    def _tokens(self, family: Family, rest: str) -> tuple[str, ...] | None:
        """What follows a family's name, as a number or a label for each axis."""
        count = len(family.shape)
        if not rest.strip(_MARKS):
            return ("0",) * count if np.prod(family.shape) == 1 else None
        if count == 0:
            return () if rest in ("[0]", "[1]") and family.name != "sigma" else None
        inner = rest[1:-1] if rest[0] + rest[-1] == "[]" else rest.strip(_MARKS)
        for parts in ([inner], re.split(r",\s*", inner), re.split(r"[\W_]+", inner), list(inner)):
            known = (
                re.fullmatch(r"[0-9]{1,9}", part) or self._place(family, axis, part) is not None
                for axis, part in enumerate(parts)
            )
            if len(parts) == count and all(known) and (rest[0] in _MARKS or rest[0].isdigit()):
                return tuple(parts)
        return None

    def parse(self, name: str) -> tuple[Family, tuple[str, ...]] | None:
        """A column's family and its indices as written; None if it is not one of ours."""
        name = name.strip()
        starting = [(s, f) for s, f in self._spellings if name.casefold().startswith(s.casefold())]
        readings = [
            (family, tokens)
            for spelling, family in sorted(starting, key=lambda p: (-len(p[0]), p[0] not in name))
            if (tokens := self._tokens(family, name[len(spelling) :])) is not None
        ]
        if readings:  # sigma12 is an element of a matrix, unless there are twelve sds
            return min(readings, key=lambda reading: _overruns(*reading))
        # A coefficient may go by its label alone, which R may have prefixed with an X.
        for label in () if name.isdigit() else (name, name.removeprefix("X.")):
            vectors = [f for f in self.families if len(f.shape) == 1 and f.power == 1]
            if found := [f for f in vectors if self._place(f, 0, label) is not None]:
                return found[0], (label,)
        return None

    def _readings(self, family: Family, axis: int, tokens: set[str]) -> dict[str, dict[str, int]]:
        """Each way to take the tokens as positions along an axis."""
        readings = {}
        places = {token: self._place(family, axis, token) for token in tokens}
        if None not in places.values():
            readings["as labels"] = {token: place or 0 for token, place in places.items()}
        if all(token.isascii() and token.isdigit() for token in tokens):
            for base in (0, 1):
                if all(0 <= int(token) - base < family.shape[axis] for token in tokens):
                    readings[f"from {base}"] = {token: int(token) - base for token in tokens}
        return readings

    def match(self, names: Iterable[str]) -> dict[str, Slot]:
        """Slots for the names that are ours. Indices count from 0 or 1, as the names show."""
        parsed = {name: found for name in names if (found := self.parse(name))}
        families = {family.name: family for family, _ in parsed.values()}
        written: dict[tuple[str, int], set[str]] = defaultdict(set)
        for family, tokens in parsed.values():
            for axis, token in enumerate(tokens):
                written[family.name, axis].add(token)
        readings = {(f, a): self._readings(families[f], a, t) for (f, a), t in written.items()}
        shown = {
            bases[0]
            for (name, axis), found in readings.items()
            if len(bases := [b for b in found if b != "as labels"]) == 1
            and families[name].shape[axis] > 1
        }
        chosen = {}
        for (name, axis), ways in readings.items():
            if len(shown) == 1 and {"from 0", "from 1"} <= set(ways):
                ways = {way: ways[way] for way in ways if way in shown or way == "as labels"}
            chosen[name, axis] = _only(ways, name, families[name].shape[axis], written[name, axis])
        return {
            name: family.slot([chosen[family.name, a][token] for a, token in enumerate(tokens)])
            for name, (family, tokens) in parsed.items()
        }


def _only(
    readings: dict[str, dict[str, int]], name: str, length: int, tokens: set[str]
) -> dict[str, int]:
    listed = listing(sorted(tokens, key=lambda token: (len(token), token)))
    if not readings:
        raise InputError(
            f"the columns of {name} have the indices {listed}, which do not fit an axis of length "
            f"{length}; rename them, or say which is which with names="
        )
    first, *others = readings.values()
    if any(other != first for other in others):
        raise InputError(
            f"the columns of {name} have the indices {listed}, which could count "
            f"{' or '.join(readings)}; give all {length} of them, or name them by their labels"
        )
    return first


def listing(names: Sequence[str], most: int = 8) -> str:
    """Names for a message, cut short and with nothing unprintable."""
    shown = [name[:40] if name.isprintable() else repr(name[:40]) for name in names[:most]]
    return ", ".join(shown) + f" and {len(names) - most:,} more" * (len(names) > most)
