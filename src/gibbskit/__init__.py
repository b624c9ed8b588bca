"""The standard Bayesian models, sampled in milliseconds.

Each public name is imported when it is first used, so importing the package costs almost nothing.
"""

import importlib as _importlib
import typing as _typing

__version__ = "0.1.0"

_SUBMODULES = ("datasets", "diagnostics", "random")
_HOMES = {
    "errors": "ConvergenceWarning ImproperPosteriorError InputError SamplingError",
    "priors": "Beta ConjugateNormal Dirichlet Flat Gamma InverseGamma InverseWishart Normal",
    "_config": "show_config",
    "posterior._posterior": "Posterior",
    "models._linear": "LinearRegression",
    "models._logistic": "LogisticRegression",
    "models._poisson": "PoissonRegression",
    "models._probit": "ProbitRegression",
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names.split()}

__all__ = sorted([*_SUBMODULES, *_HOME_OF])


def __getattr__(name: str) -> _typing.Any:
    if name in _SUBMODULES:
        return _importlib.import_module(f"{__name__}.{name}")
    if name not in _HOME_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    value = globals()[name] = getattr(
        _importlib.import_module(f"{__name__}.{_HOME_OF[name]}"), name
    )
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
