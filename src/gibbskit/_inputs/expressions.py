"""From the text of one factor, such as `log(x + 1)`, to an expression. Nothing is evaluated."""

import ast
import re
import warnings
from dataclasses import dataclass, field
from typing import Any

from gibbskit._inputs.frames import Label, as_label
from gibbskit._inputs.transforms import (
    CALLS,
    EXTRAPOLATIONS,
    MAX_DEGREE,
    MAX_DEPTH,
    MAX_KNOTS,
    Tree,
    is_number,
    is_test,
    is_whole,
    variables,
)
from gibbskit.errors import InputError

MAX_LENGTH = 2000

_OPERATORS: dict[type, str] = {
    ast.Add: "+",
    ast.Sub: "-",
    ast.Mult: "*",
    ast.Div: "/",
    ast.FloorDiv: "//",
    ast.Mod: "%",
    ast.Pow: "power",
    ast.Lt: "<",
    ast.LtE: "<=",
    ast.Gt: ">",
    ast.GtE: ">=",
    ast.Eq: "==",
    ast.NotEq: "!=",
}
_CONTRASTS = {"Treatment": "treatment", "Sum": "sum", "Helmert": "helmert", "Diff": "diff"}
_CONTRASTS |= {"Poly": "poly"}
_CONTRASTS |= {f"contr.{name}": name for name in _CONTRASTS.values()}
# The keywords of each transform, in order, with their defaults.
_KEYWORDS: dict[str, dict[str, Any]] = {
    "center": {},
    "scale": {"center": True, "scale": True, "ddof": 1},
    "standardize": {"center": True, "rescale": True, "ddof": 0},
    "poly": {"degree": 1, "raw": False},
    "bs": {
        "df": None,
        "knots": None,
        "degree": 3,
        "include_intercept": False,
        "lower_bound": None,
        "upper_bound": None,
        "extrapolation": "raise",
    },
}
_FIRST = "compute the column first, and use its name in the formula"
_HINTS = {"offset": "compute the column first, and name it in offset="}
_HINTS |= dict.fromkeys(("factor", "as.factor"), "write C(x) for a categorical column")
_HINTS |= {"cbind": "join responses with +, or name the number of trials in trials="}


@dataclass(frozen=True)
class Factor:
    """One factor of a formula, as it was written."""

    name: str
    tree: Tree = field(compare=False)
    categorical: bool = False  # marked by C()
    contrast: str = "treatment"
    base: Label | None = None
    levels: tuple[Label, ...] | None = None


class _Refused(Exception):
    """Carries the reason why an expression cannot be used."""


def column(name: str) -> Factor:
    return Factor(name, ["column", name])


def parse_factor(text: str) -> Factor:
    """Check `text` against the list of what a formula may hold, and translate it."""
    try:
        node = _syntax(text)
        factor = _factor(node)
        if not any(True for _ in variables(factor.tree)):
            raise _Refused(f"it uses no column; {_FIRST}")
    except _Refused as reason:
        shown = text if len(text) <= 80 else text[:77] + "..."
        raise InputError(f"{shown!r} cannot be used in a formula: {reason}") from None
    return factor


def _syntax(text: str) -> ast.expr:
    """The syntax tree, in which a name in backticks is a `Name` that keeps its backticks."""
    if len(text) > MAX_LENGTH:
        raise _Refused(f"it is over {MAX_LENGTH} characters long; {_FIRST}")
    quoted: dict[str, str] = {}
    stem = "q" + "_" * (text.count("_") + 1)  # no name in the text starts so

    def hide(match: re.Match[str]) -> str:
        if not match[0].startswith("`"):
            return match[0]
        quoted[alias := f"{stem}{len(quoted)}"] = match[0]
        return f" {alias} "

    source = re.sub(r"""`[^`]+`|"[^"]*"|'[^']*'""", hide, text).strip()
    try:
        with warnings.catch_warnings(action="ignore"):
            root = ast.parse(source, mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise _Refused(
            f"it is not an expression; put odd names in `backticks`, or {_FIRST}"
        ) from None
    level: list[ast.AST] = [root]
    for _ in range(MAX_DEPTH):
        for node in level:
            if isinstance(node, ast.Name):
                node.id = quoted.get(node.id, node.id)
        level = [child for node in level for child in ast.iter_child_nodes(node)]
        if not level:
            return root
    raise _Refused(f"it is nested too deeply; {_FIRST}")


def _dotted(node: ast.expr) -> str | None:
    """A name such as `np.log` or R's `Sepal.Length`, as text. No attribute is ever looked up."""
    if isinstance(node, ast.Name):
        return node.id.strip("`")
    if isinstance(node, ast.Attribute) and not node.attr.startswith("_"):
        owner = _dotted(node.value)
        return owner and f"{owner}.{node.attr}"
    return None


def _factor(node: ast.expr) -> Factor:
    if not (isinstance(node, ast.Call) and _dotted(node.func) == "C"):
        tree = _tree(node, top=True)
        return Factor(ast.unparse(node), tree)
    given = _bind(node, ["data", "contrasts", "levels"], required="data")
    contrast, base = _contrast(given["contrasts"]) if "contrasts" in given else ("treatment", None)
    levels = None
    if "levels" in given:
        listed = _literal(given["levels"])
        if (
            not isinstance(listed, list)
            or None in listed
            or not 0 < len(set(listed)) == len(listed)
        ):
            raise _Refused("levels must be a list of distinct labels")
        levels = tuple(map(as_label, listed))
    tree = _tree(given["data"])
    return Factor(ast.unparse(node), tree, True, contrast, base, levels)


def _contrast(node: ast.expr) -> tuple[str, Label | None]:
    kind = _CONTRASTS.get(_dotted(node.func if isinstance(node, ast.Call) else node) or "")
    if kind is None:
        raise _Refused(f"the contrasts are Treatment, Sum, Helmert, Diff and Poly; or {_FIRST}")
    if not isinstance(node, ast.Call):
        return kind, None
    given = _bind(node, ["base", "reference"] if kind == "treatment" else [])
    bases = [_literal(value) for value in given.values()]
    if len(bases) > 1 or any(base is None or isinstance(base, list) for base in bases):
        raise _Refused("the reference level must be one label")
    return kind, as_label(bases[0]) if bases else None


def _bind(call: ast.Call, names: list[str], required: str | None = None) -> dict[str, ast.expr]:
    """The call's arguments by name."""
    given = dict(zip(names, call.args, strict=False))
    given |= {keyword.arg or "**": keyword.value for keyword in call.keywords}
    complete = required is None or required in given
    if len(given) != len(call.args) + len(call.keywords) or set(given) - set(names) or not complete:
        raise _Refused(f"{_dotted(call.func)}() takes {', '.join(names) or 'no arguments'}")
    return given


def _literal(node: ast.expr, nested: bool = False) -> Any:
    match node:
        case ast.Constant(value) if (
            value is None or isinstance(value, str | bool) or is_number(value)
        ):
            return value
        case ast.UnaryOp(ast.USub(), ast.Constant(int(value) | float(value))) if is_number(value):
            return -value
        case ast.List(items) | ast.Tuple(items) if not nested:
            return [_literal(item, nested=True) for item in items]
    raise _Refused(f"options must be plain numbers, text or lists of them; {_FIRST}")


def _tree(node: ast.expr, top: bool = False) -> Tree:
    if (name := _dotted(node)) is not None:
        return {"np.pi": ["number", 3.141592653589793]}.get(name, ["column", name])
    match node:
        case ast.Constant(int(value) | float(value)) if isinstance(value, bool) or is_number(value):
            return ["number", float(value)]
        case ast.UnaryOp(ast.UAdd(), operand):
            return _tree(operand)
        case ast.UnaryOp(ast.USub(), operand):
            return ["negative", _tree(operand)]
        case ast.UnaryOp(ast.Invert() | ast.Not(), operand):
            return ["not", _tree(operand)]
        case ast.BinOp(_, ast.BitXor(), _):
            raise _Refused("write ** for a power, not ^")
        case ast.BinOp(left, ast.BitAnd() | ast.BitOr() as op, right):
            return ["and" if isinstance(op, ast.BitAnd) else "or", _tree(left), _tree(right)]
        case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
            return [_OPERATORS[type(op)], _tree(left), _tree(right)]
        case ast.Compare(left, [test], [right]) if type(test) in _OPERATORS:
            return _comparison(_OPERATORS[type(test)], left, right)
        case ast.Compare(_, [_, _, *_], _):
            raise _Refused("put each comparison in its own brackets, as in (x > 1) & (x < 2)")
        case ast.Call():
            return _call(node, top)
    raise _Refused(f"only columns, numbers, arithmetic and listed transforms may appear; {_FIRST}")


def _comparison(test: str, left: ast.expr, right: ast.expr) -> Tree:
    for one, other in ((left, right), (right, left)):
        if isinstance(other, ast.Constant) and isinstance(other.value, str):
            subject = _tree(one)
            if test not in ("==", "!=") or subject[0] != "column":
                raise _Refused(f"text can only be compared with a column, by == or !=; {_FIRST}")
            tree = ["is", subject[1], other.value]
            return tree if test == "==" else ["not", tree]
    for side in (left, right):  # a & b > 1 means (a & b) > 1, which nobody intends
        if isinstance(side, ast.BinOp) and is_test(_tree(side)):
            raise _Refused("put each comparison in its own brackets, as in (x > 1) & (x < 2)")
    return [test, _tree(left), _tree(right)]


def _call(call: ast.Call, top: bool) -> Tree:
    name = _dotted(call.func) or ""
    function = name.removeprefix("np.")
    if function in CALLS:
        if call.keywords or len(call.args) != CALLS[function]:
            raise _Refused(f"{name}() takes {CALLS[function]} argument(s), without keywords")
        return [function, *map(_tree, call.args)]
    if name == "I":
        return _tree(_bind(call, ["x"], required="x")["x"])
    if name == "Q":
        if isinstance(label := _literal(_bind(call, ["name"], required="name")["name"]), str):
            return ["column", label]
        raise _Refused("Q() takes a column's name in quotes")
    if name == "C" or (name in ("poly", "bs") and not top):
        raise _Refused(f"{name}() cannot stand inside another expression; {_FIRST}")
    if name not in _KEYWORDS:
        known = "it calls something that is not one of the listed transforms"
        raise _Refused(f"{known}; {_HINTS.get(name, _FIRST)}")
    given = _bind(call, ["x", *_KEYWORDS[name]], required="x")
    argument = _tree(given.pop("x"))
    options = _KEYWORDS[name] | {key: _literal(value) for key, value in given.items()}
    if name == "bs":
        return ["bs", argument, _spline_options(**options)]
    if name == "poly":
        if not is_whole(options["degree"], 1, MAX_DEGREE) or not isinstance(options["raw"], bool):
            raise _Refused(f"the degree must be from 1 to {MAX_DEGREE}, and raw True or False")
        return ["powers" if options["raw"] else "poly", argument, {"degree": options["degree"]}]
    center, scale, ddof = options.values() or (True, False, 0)
    valid = all(isinstance(value, bool) or is_number(value) for value in (center, scale))
    if not valid or (scale is not False and scale == 0) or not is_whole(ddof, 0, 1):
        raise _Refused("the centre and scale must be True, False or numbers, and ddof 0 or 1")
    return ["scale", argument, {"center": center, "scale": scale, "ddof": ddof}]


def _spline_options(
    df: Any,
    knots: Any,
    degree: Any,
    include_intercept: Any,
    lower_bound: Any,
    upper_bound: Any,
    extrapolation: Any,
) -> dict[str, Any]:
    if not is_whole(degree, 0, MAX_DEGREE) or not isinstance(include_intercept, bool):
        raise _Refused(f"degree must be from 0 to {MAX_DEGREE}, include_intercept True or False")
    least = degree + include_intercept
    if df is not None and (knots is not None or not is_whole(df, max(least, 1), MAX_KNOTS)):
        raise _Refused(f"give either knots, or a df from {max(least, 1)} to {MAX_KNOTS}")
    knots = [] if knots is None else knots
    if not isinstance(knots, list) or len(knots) > MAX_KNOTS or not all(map(is_number, knots)):
        raise _Refused(f"knots must be a list of at most {MAX_KNOTS} numbers")
    if df is None and not knots and not least:
        raise _Refused("a spline of degree 0 needs df or knots")
    if not all(bound is None or is_number(bound) for bound in (lower_bound, upper_bound)):
        raise _Refused("the bounds must be numbers")
    if extrapolation not in EXTRAPOLATIONS:
        raise _Refused(f"extrapolation must be one of {EXTRAPOLATIONS}")
    return {
        "inner": knots if df is None else df - least,
        "low": lower_bound,
        "high": upper_bound,
        "degree": degree,
        "intercept": include_intercept,
        "extrapolation": extrapolation,
    }
