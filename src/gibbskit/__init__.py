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
    "models._normal": "NormalModel",
    "models._anova": "OneWayAnova",
    "models._multivariate_normal": "MultivariateNormalModel",
    "models._ar1": "AR1",
    "models._gamma": "GammaModel",
    "models._student_t": "StudentTModel",
    "models._robust": "RobustRegression",
    "models._multivariate_t": "MultivariateTModel",
    "models._random_effects": "RandomEffects",
    "models._hierarchical": "HierarchicalRegression",
    "models._ordinal": "OrdinalProbitRegression",
    "models._poisson_lognormal": "PoissonLogNormalRegression",
    "models._zero_inflated": "ZeroInflatedPoisson",
    "models._change_point": "PoissonChangePoint",
    "models._poisson_mixture": "PoissonRegressionMixture",
    "models._normal_mixture": "NormalMixture",
    "models._multivariate_mixture": "MultivariateNormalMixture",
    "models._loading": "load",
    "posterior._compare": "compare",
    "custom._target": "Target",
    "custom._gibbs": "Gibbs",
    "custom._updates": "metropolis_update slice_update",
    "custom._direct": "importance_sample inverse_cdf_sample rejection_sample",
    "grading._grade": "grade",
    "grading._many": "grade_many",
    "grading._sampler_checks": "calibrate check_step",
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
