"""The algebra of a formula's terms, which is formulaic's.

formulaic sees the text only to cut it into tokens. After that every factor is an alias such as
`f0`, so it has nothing to evaluate.
"""

import math
import re
from collections.abc import Collection, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from gibbskit._extras import require
from gibbskit._inputs.expressions import Factor, column, parse_factor
from gibbskit._inputs.transforms import variables
from gibbskit.errors import InputError

MAX_LENGTH = 50_000
MAX_TERMS = 2_000
MAX_ORDER = 20  # factors in one interaction
_MAX_PRODUCTS = 20_000  # products of terms worked out, before repeats are merged
_MAX_CROSSED = 6  # categorical factors in one interaction
_MAX_MARGINS = 5_000

_TOO_BIG = f"the formula expands to too many terms (the limit is {MAX_TERMS:,}); simplify it"


class Parsed(NamedTuple):
    responses: list[Factor]
    terms: list[tuple[Factor, ...]]  # the intercept is ()


def parse(formula: str, available: Iterable[str], reserved: Collection[str]) -> Parsed:
    """Parse `formula`, in which `.` is every available column that has no other role."""
    if not isinstance(formula, str):
        raise InputError(f"the formula must be text, such as 'y ~ x', not {type(formula).__name__}")
    if len(formula) > MAX_LENGTH:
        raise InputError(f"the formula is over the limit of {MAX_LENGTH:,} characters")
    tokens = _tokens(formula)
    if tokens.count("~") != 1 or tokens[0] == "~" or tokens[-1] == "~":
        raise InputError("a formula is a response, one ~ and predictors: 'y ~ x', or 'y ~ 1'")
    left, right = tokens[: tokens.index("~")], tokens[tokens.index("~") + 1 :]
    responses = [token for token in left[::2] if isinstance(token, Factor)]
    if 2 * len(responses) - 1 != len(left) or set(left[1::2]) - {"+"}:
        raise InputError("responses can only be joined by +; put arithmetic in I(), as in I(a - b)")
    if len({response.name for response in responses}) < len(responses):
        raise InputError("the formula names one response twice")

    taken = {name.casefold() for factor in responses for name in variables(factor.tree)}
    taken |= {name.casefold() for name in reserved}
    exact = {name for factor in responses for name in variables(factor.tree)} | set(reserved)
    names = list(available)
    taken -= {name.casefold() for name in exact & set(names)}  # the rest match in another case
    others = [column(name) for name in names if name not in exact and name.casefold() not in taken]

    aliases: dict[Factor, str] = {}
    words, count = [], 0
    for token in right:
        group = others if token == "." else [token] if isinstance(token, Factor) else None
        if group is None:
            words.append(str(token))
            continue
        if not group:
            raise InputError("there are no other columns for '.' to stand for; write 'y ~ 1'")
        if (count := count + len(group)) > 2 * MAX_TERMS:
            raise InputError(_TOO_BIG)
        joined = " + ".join(aliases.setdefault(factor, f"f{len(aliases)}") for factor in group)
        words.append(f"({joined})")
    factors = {alias: factor for factor, alias in aliases.items()}
    terms = [tuple(factors[alias] for alias in term) for term in _expand(" ".join(words))]
    for response in responses:
        if any(response in term for term in terms):
            raise InputError(f"{response.name!r} is on both sides of the formula")
    return Parsed(responses, terms)


def _tokens(formula: str) -> list[Factor | str]:
    """Factors, and the operators, brackets and whole numbers between them."""
    tokenize = require("formulaic.parser.algos", "formula").tokenize
    try:
        raw = [(token.kind.value, token.token, token.source_start) for token in tokenize(formula)]
    except Exception:
        raise InputError("the formula's quotes or brackets do not pair up") from None
    tokens: list[Factor | str] = []
    for kind, text, start in raw:
        if kind == "name":
            tokens.append(column(text))
        elif kind == "python":
            tokens.append(parse_factor(text))
        elif text == "in" and formula[start] == "%":
            tokens.append("%in%")
        elif kind == "operator" and re.fullmatch(r"[-+*/:^~]+", text):
            tokens += re.findall(r"\*\*|.", text)
        elif re.fullmatch(r"[().]|[0-9]{1,2}", text):
            tokens.append(text)
        elif "|" in text and kind == "operator":
            raise InputError("a formula cannot hold |; name the grouping column in group=")
        else:
            raise InputError(
                f"{text[:40]!r} cannot stand by itself in a formula; put arithmetic in I(), an "
                "odd name in `backticks`, or compute the column first"
            )
    return tokens


def _expand(skeleton: str) -> list[list[str]]:
    """The terms of a right-hand side made of aliases."""
    formulaic = require("formulaic", "formula")
    try:
        _check_growth(formulaic.parser.DefaultFormulaParser().get_ast(skeleton))
        terms = [[factor.expr for factor in term.factors] for term in formulaic.Formula(skeleton)]
    except InputError:
        raise
    except Exception:
        raise InputError(
            "the right of the formula is malformed: check that its brackets pair up, that terms "
            "are joined by operators, and that arithmetic is inside I()"
        ) from None
    terms = [[] if term == ["1"] else term for term in terms]
    if any(alias.isdigit() for term in terms for alias in term):
        raise InputError("a number cannot be part of a term; put arithmetic in I(), as in I(2 * x)")
    if len(terms) > MAX_TERMS or any(len(term) > MAX_ORDER for term in terms):
        raise InputError(f"{_TOO_BIG}, to interactions of at most {MAX_ORDER} factors")
    return terms


def _check_growth(root: Any) -> None:
    """Bound the number of terms under each operator, before any is worked out."""
    nodes = [root]
    for node in nodes:  # grows as it goes, so that parents come before children
        nodes += getattr(node, "args", ())
    sizes: dict[int, int] = {}
    work = 0
    for node in reversed(nodes):
        parts = [sizes[id(child)] for child in getattr(node, "args", ())]
        symbol = node.operator.symbol if parts else ""
        size = sum(parts) or 1
        if symbol in ("**", "^"):
            power = getattr(node.args[1], "token", "")
            if not power.isdigit() or int(power) < 1:
                raise InputError("the power of a sum of terms must be a positive whole number")
            if parts[0] == 1:
                raise InputError("x**2 or x^2 in a formula is only x; write I(x**2) or poly(x, 2)")
            work += parts[0] ** int(power)
            size = sum(math.comb(parts[0], k + 1) for k in range(int(power)))
        elif symbol in ("*", ":"):
            work += math.prod(parts)
            size = math.prod(parts) + (size if symbol == "*" else 0)
        elif symbol in ("/", "in"):
            work += size
        if work > _MAX_PRODUCTS or size > 2 * MAX_TERMS + 1:
            raise InputError(_TOO_BIG)
        sizes[id(node)] = size


def full_rank(
    terms: Sequence[Sequence[int]], spanning: Collection[int]
) -> list[list[tuple[int, bool]]]:
    """Products of (factor, whether it loses a column) that span the terms without redundancy.

    Factors are numbered, and those in `spanning` have columns that sum to the intercept.
    """
    if not spanning:
        return [[(j, False) for j in term] for term in terms]
    crossed = [sum(j in spanning for j in term) for term in terms]
    if max(crossed) > _MAX_CROSSED or sum(2**k for k in crossed) > _MAX_MARGINS:
        raise InputError(
            f"the formula crosses too many categorical columns (at most {_MAX_CROSSED} in a "
            "term); combine them into one column first"
        )
    formulaic, pandas = require("formulaic", "formula"), require("pandas", "formula")
    # The choice depends on the factors' kinds alone, so two made-up rows settle it.
    labels, numbers = pandas.Categorical(["a", "b"]), np.zeros(2)
    rows = {f"f{j}": labels if j in spanning else numbers for term in terms for j in term}
    written = [":".join(f"f{j}" for j in term) or "1" for term in terms]
    formula = formulaic.Formula(written, _ordering="none")
    spec = formula.get_model_matrix(pandas.DataFrame(rows), context={}, output="numpy").model_spec
    return [
        [(int(part.factor.factor.expr[1:]), part.reduced) for part in product.factors]
        for entry in spec.structure
        for product in entry.scoped_terms
    ]
