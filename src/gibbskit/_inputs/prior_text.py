"""Priors written as text, such as "beta=Normal(0, sd=10)". The text is parsed, never evaluated."""

import inspect
import math
import re
from collections.abc import Iterable
from typing import Any, NoReturn

from gibbskit import priors
from gibbskit.errors import InputError

MAX_LENGTH = 200_000
MAX_DEPTH = 3

_NUMBER = r"[-+]?(?:(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|[iI]nf\b)"
_TOKEN = re.compile(rf"{_NUMBER}|[A-Za-z_][\w.]*|\S")
# A coefficient's own name may hold brackets and =, as in beta[C(g, levels=[1, 2])[T.2]].
_ASSIGNMENT = re.compile(r"\s*(\w+)\s*(?:\[(.*)\]\s*)?[=~]([^=~(]*(?:\(.*)?)", re.DOTALL)
_KINDS = {name.casefold(): name for name in priors.__all__}


def parse_priors(texts: Iterable[str]) -> dict[str, Any]:
    """A model's keywords, from texts "name=prior", "name=number" or "name[element]=prior"."""
    found: dict[str, Any] = {}
    for text in texts:
        shown = repr(text if len(text) <= 80 else text[:77] + "...")
        if len(text) > MAX_LENGTH:
            raise InputError(f"the prior {shown} is over {MAX_LENGTH:,} characters long")
        if not (match := _ASSIGNMENT.fullmatch(text)):
            raise InputError(f"the prior {shown} must have the form 'beta=Normal(0, sd=10)'")
        name, element, right = match.groups()
        try:
            prior = _Parser(right).whole()
        except InputError as error:
            raise InputError(f"in the prior {shown}: {error}") from None
        if element is None and name not in found:
            found[name] = prior
        elif element is None or not isinstance(found.setdefault(name, {}), dict):
            raise InputError(f"{name} has two priors; give one, or one for each named element")
        elif found[name].setdefault(element.strip(), prior) is not prior:
            raise InputError(f"{name}[{element}] has two priors; give one")
    return found


class _Parser:
    """prior := number | name "(" [keyword "="] value, ... ")"

    value := number | "[" value, ... "]"        number := decimal ["/" decimal]
    """

    def __init__(self, text: str) -> None:
        self._tokens = ["", "", *reversed(_TOKEN.findall(text))]  # "" is the end

    def whole(self) -> Any:
        result = self._number() if re.fullmatch(_NUMBER, self._tokens[-1]) else self._prior()
        self._expect("")
        return result

    def _prior(self) -> Any:
        name = _KINDS.get(self._tokens[-1].removeprefix("gk.").casefold())
        if name is None:
            self._fail(f"a number or one of {', '.join(priors.__all__)}")
        self._tokens.pop()
        positional: list[Any] = []
        keywords: dict[str, Any] = {}
        self._expect("(")
        while not self._take(")"):
            if self._tokens[-2] == "=" and self._tokens[-1] not in ("", *keywords):
                keyword, _ = self._tokens.pop(), self._tokens.pop()
                keywords[keyword] = self._value(0)
            elif keywords:
                self._fail("a new keyword")
            else:
                positional.append(self._value(0))
            if self._tokens[-1] != ")":
                self._expect(",")
        kind = getattr(priors, name)
        try:
            inspect.signature(kind).bind(*positional, **keywords)
        except TypeError:
            raise InputError(f"write {_usage(kind)}") from None
        return kind(*positional, **keywords)

    def _value(self, depth: int) -> Any:
        if depth == MAX_DEPTH or not self._take("["):
            return self._number()
        items = []
        while not self._take("]"):
            items.append(self._value(depth + 1))
            if self._tokens[-1] != "]":
                self._expect(",")
        return items

    def _number(self) -> float:
        value = self._decimal()
        if not self._take("/"):
            return value
        if not 0 < abs(divisor := self._decimal()) < math.inf:
            raise InputError("a fraction must have a finite denominator other than 0")
        return value / divisor

    def _decimal(self) -> float:
        if not re.fullmatch(_NUMBER, self._tokens[-1]):
            self._fail("a number")
        return float(self._tokens.pop())

    def _take(self, token: str) -> bool:
        return self._tokens[-1] == token and self._tokens.pop() == token

    def _expect(self, token: str) -> None:
        if not self._take(token):
            self._fail(repr(token) if token else "the end")

    def _fail(self, wanted: str) -> NoReturn:
        met = repr(self._tokens[-1][:40]) if self._tokens[-1] else "the end"
        raise InputError(f"expected {wanted}, but found {met}")


def _usage(kind: type) -> str:
    """Such as "Gamma(shape, rate=... or scale=...)"."""
    arguments = inspect.signature(kind).parameters.values()
    keywords = " or ".join(f"{a.name}=..." for a in arguments if a.kind is a.KEYWORD_ONLY)
    parts = [a.name for a in arguments if a.kind is not a.KEYWORD_ONLY]
    return f"{kind.__name__}({', '.join(filter(None, [*parts, keywords]))})"
