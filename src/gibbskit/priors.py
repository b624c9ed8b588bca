"""Prior distributions. They are immutable, and scalars broadcast over a parameter's elements.

Improper limits (a zero precision, rate or scale) are allowed here. A model refuses them if they
leave its posterior improper.
"""

from typing import Any, ClassVar, NoReturn, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from gibbskit._typing import Array, Floats
from gibbskit.errors import InputError

__all__ = [
    "Beta",
    "ConjugateNormal",
    "Dirichlet",
    "Flat",
    "Gamma",
    "InverseGamma",
    "InverseWishart",
    "Normal",
]

_Value: TypeAlias = float | Floats


class _Prior:
    """Holds the arguments as given, which `repr`, equality and saved files all go by."""

    _positional: ClassVar[tuple[str, ...]] = ()
    _arguments: dict[str, _Value]

    def _take(self, **arguments: ArrayLike | None) -> None:
        given = {k: self._read(k, v) for k, v in arguments.items() if v is not None}
        for name in self._positional:
            self._demand(name in given, f"{name} must be a number, not None")
        self.__dict__.update(dict.fromkeys(arguments), **given, _arguments=given)

    def _read(self, name: str, value: ArrayLike) -> _Value:
        if isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e308:
            return float(value)
        try:
            array = np.asarray(value)
        except ValueError:
            array = np.asarray(None)
        self._demand(
            array.dtype.kind in "iuf" and array.size > 0 and array.ndim <= 3,
            f"{name} must be a number or an array of numbers",
        )
        self._demand(not np.ma.is_masked(value), f"{name} has a masked value")
        array = array.astype(float)
        if name not in ("sd", "var"):
            self._demand(np.isfinite(array).all(), f"{name} must be finite")
        array.flags.writeable = False
        return array if array.ndim else float(array)

    def _demand(self, condition: object, message: str) -> None:
        if not (condition.all() if isinstance(condition, np.ndarray) else condition):
            raise InputError(f"{type(self).__name__} prior: {message}")

    def _exactly_one(self, *names: str) -> tuple[str, _Value]:
        given = [name for name in names if name in self._arguments]
        self._demand(len(given) == 1, f"give exactly one of {'=, '.join(names)}=")
        return given[0], self._arguments[given[0]]

    def _check_matrix(self, name: str, matrix: Array, *, definite: bool) -> None:
        self._demand(
            matrix.ndim == 2 and matrix.shape[0] == matrix.shape[1],
            f"{name} must be a square matrix, not of shape {matrix.shape}",
        )
        kind = "symmetric positive " + ("definite" if definite else "semidefinite")
        diagonal = matrix.diagonal()
        self._demand(diagonal > 0 if definite else diagonal >= 0, f"{name} must be {kind}")
        scale = np.sqrt(np.where(diagonal > 0, diagonal, 1))
        with np.errstate(over="ignore"):
            unit = matrix / scale / scale[:, None]
        self._demand(abs(unit) <= 1 + 1e-8, f"{name} must be {kind}")
        self._demand(abs(unit - unit.T) <= 1e-8, f"{name} must be {kind}, but it is not symmetric")
        least = np.linalg.eigvalsh(unit)[0] / len(unit)
        self._demand(least > (1e-15 if definite else -1e-14), f"{name} must be {kind}")

    def _check_precision(self, precision: _Value) -> None:
        if isinstance(precision, np.ndarray) and precision.ndim > 1:
            self._check_matrix("precision", precision, definite=False)
        else:
            self._demand(precision >= 0, "precision must not be negative")

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError("priors are immutable; make a new one")

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError("priors are immutable; make a new one")

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, (type(self), self._arguments)

    def _key(self) -> tuple[Any, ...]:
        values = self._arguments.items()
        return type(self), *((k, np.shape(v), np.add(v, 0.0).tobytes()) for k, v in values)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Prior) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __repr__(self) -> str:
        parts = (
            _show(value) if name in self._positional else f"{name}={_show(value)}"
            for name, value in self._arguments.items()
        )
        return f"{type(self).__name__}({', '.join(parts)})"


def _rebuild(kind: type[_Prior], arguments: dict[str, _Value]) -> _Prior:
    return kind(**arguments)


def _show(value: _Value) -> str:
    if not isinstance(value, np.ndarray):
        return f"{value:.6g}"
    if len(value) > 12:
        return f"[{', '.join(map(_show, value[:3]))}, ..., {_show(value[-1])}]"
    return f"[{', '.join(map(_show, value))}]"


class Flat(_Prior):
    """The improper density 1."""

    def __init__(self) -> None:
        self._take()


class Normal(_Prior):
    """A normal prior, with exactly one of `sd`, `var`, `precision` and `cov`.

    `cov` is a matrix, and `precision` may be one. A zero precision or an infinite sd is flat.
    """

    _positional = ("mean",)
    mean: _Value
    sd: _Value | None
    var: _Value | None
    precision: _Value | None
    cov: Floats | None

    def __init__(
        self,
        mean: ArrayLike,
        *,
        sd: ArrayLike | None = None,
        var: ArrayLike | None = None,
        precision: ArrayLike | None = None,
        cov: ArrayLike | None = None,
    ) -> None:
        self._take(mean=mean, sd=sd, var=var, precision=precision, cov=cov)
        name, spread = self._exactly_one("sd", "var", "precision", "cov")
        if name == "cov":
            self._check_matrix(name, np.asarray(spread), definite=True)
        elif name == "precision":
            self._check_precision(spread)
        else:
            self._demand(np.ndim(spread) < 2, f"{name} cannot be a matrix; pass a matrix as cov=")
            self._demand(spread > 0, f"{name} must be positive")


class ConjugateNormal(_Prior):
    """N(mean, sigma2 / precision), or N(mean, Sigma / precision).

    For `beta` the precision may be a matrix. A precision of zero gives the limit of the proper
    posteriors, so unlike `Flat` it keeps a factor of 1/sigma for each element.
    """

    _positional = ("mean",)
    mean: _Value
    precision: _Value

    def __init__(self, mean: ArrayLike, *, precision: ArrayLike) -> None:
        self._take(mean=mean, precision=precision)
        self._check_precision(self._exactly_one("precision")[1])


class Gamma(_Prior):
    """Density ∝ x^(shape − 1) exp(−rate x), with exactly one of `rate` and `scale` = 1 / rate."""

    _positional = ("shape",)
    shape: _Value
    rate: _Value | None
    scale: _Value | None

    def __init__(
        self, shape: ArrayLike, *, rate: ArrayLike | None = None, scale: ArrayLike | None = None
    ) -> None:
        self._take(shape=shape, rate=rate, scale=scale)
        name, value = self._exactly_one("rate", "scale")
        self._demand(self.shape >= 0, "shape must not be negative")
        if name == "rate":
            self._demand(value >= 0, "rate must not be negative")
        else:
            self._demand(value >= 1e-300, "scale must be positive; the improper limit is rate=0")

    @property
    def _rate(self) -> _Value:
        return 1 / self._arguments["scale"] if self.rate is None else self.rate


class InverseGamma(_Prior):
    """Density ∝ x^(−shape − 1) exp(−scale / x).

    With scale 0, shape 0 is the prior 1/x, shape −1/2 is flat on √x, and shape −1 is flat on x.
    """

    _positional = ("shape",)
    shape: _Value
    scale: _Value

    def __init__(self, shape: ArrayLike, *, scale: ArrayLike) -> None:
        self._take(shape=shape, scale=scale)
        self._demand(self._exactly_one("scale")[1] >= 0, "scale must not be negative")
        alike = np.shape(self.shape) == np.shape(self.scale)
        self._demand(
            (self.shape >= 0) | ((self.scale == 0) if alike else not np.any(self.scale)),
            "shape must not be negative, unless the scale is 0",
        )


class InverseWishart(_Prior):
    """Density ∝ |S|^(−(df + d + 1)/2) exp(−tr(scale S⁻¹)/2), as in SciPy.

    A number or a vector for `scale` stands for a diagonal matrix.
    """

    _positional = ("df",)
    df: float
    scale: _Value

    def __init__(self, df: float, *, scale: ArrayLike) -> None:
        self._take(df=df, scale=scale)
        self._demand(np.ndim(self.df) == 0, "df must be one number")
        if np.ndim(self._exactly_one("scale")[1]) > 1:
            self._check_matrix("scale", np.asarray(self.scale), definite=False)
        else:
            self._demand(self.scale >= 0, "scale must not be negative")


class Beta(_Prior):
    """Density ∝ x^(a − 1) (1 − x)^(b − 1)."""

    _positional = ("a", "b")
    a: _Value
    b: _Value

    def __init__(self, a: ArrayLike, b: ArrayLike) -> None:
        self._take(a=a, b=b)
        self._demand(self.a >= 0, "a must not be negative")
        self._demand(self.b >= 0, "b must not be negative")


class Dirichlet(_Prior):
    """Density ∝ the product of x[j]^(alpha[j] − 1), on weights that sum to 1."""

    _positional = ("alpha",)
    alpha: _Value

    def __init__(self, alpha: ArrayLike) -> None:
        self._take(alpha=alpha)
        self._demand(np.ndim(self.alpha) < 2, "alpha must be a number or a vector")
        self._demand(self.alpha >= 0, "alpha must not be negative")
