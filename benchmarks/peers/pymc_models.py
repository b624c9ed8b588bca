"""The models that nutpie races on, written in PyMC."""

import time
from typing import Any

import numpy as np
import nutpie
import pymc as pm
from cases import Case, Runner, Timed


def build(case: Case) -> Any:
    y, X = (*case.data, None)[:2]
    a = {name: getattr(value, "args", value) for name, value in case.keywords.items()}

    def variance() -> Any:
        return pm.InverseGamma("sigma2", a["sigma2"]["shape"], a["sigma2"]["scale"])

    def location(name: str, sigma2: Any = None, shape: Any = ()) -> Any:
        sd = a[name]["sd"] if "sd" in a[name] else (sigma2 / a[name]["precision"]) ** 0.5
        return pm.Normal(name, a[name]["mean"], sd, shape=shape, initval=np.full(shape, 1e-3))

    def linear(sigma2: Any = None) -> Any:
        return pm.math.dot(X, location("beta", sigma2, X.shape[1]))

    def positive(name: str) -> Any:
        return pm.Gamma(name, a[name]["shape"], a[name]["rate"])

    with pm.Model() as model:
        match case.model:
            case "LogisticRegression":
                eta = linear()
                pm.Potential("y", (y * eta - pm.math.log1pexp(eta)).sum())
            case "PoissonRegression":
                pm.Poisson("y", pm.math.exp(linear()), observed=y)
            case "StudentTModel":
                pm.StudentT("y", nu=a["nu"], mu=location("mu"), sigma=variance() ** 0.5, observed=y)
            case "RobustRegression":
                s2 = variance()
                pm.StudentT("y", nu=a["nu"], mu=linear(s2), sigma=s2**0.5, observed=y)
            case "GammaModel":
                pm.Gamma("y", positive("shape"), positive("rate"), observed=y)
            case "ZeroInflatedPoisson":
                pm.ZeroInflatedPoisson(
                    "y", pm.Beta("p", a["p"]["a"], a["p"]["b"]), positive("rate"), observed=y
                )
            case "PoissonLogNormalRegression":
                s2 = variance()
                pm.Poisson(
                    "y",
                    pm.math.exp(
                        linear(s2)
                        + s2**0.5 * pm.Normal("noise", initval=np.full(len(y), 0.1), shape=len(y))
                    ),
                    observed=y,
                )
            case "PoissonRegressionMixture":
                alpha, b, w = (
                    positive("alpha"),
                    location("beta"),
                    pm.Beta("weight", a["weight"]["a"], a["weight"]["b"]),
                )
                each = pm.math.logaddexp(
                    pm.math.log(w) - alpha,
                    pm.math.log(1 - w) + b * X * y - alpha * pm.math.exp(b * X),
                )
                pm.Potential("y", y.sum() * pm.math.log(alpha) + each.sum())
            case "AR1":
                phi, s2, mu = pm.Uniform("phi", -1, 1), variance(), location("mu")
                pm.Normal("y0", mu, (s2 / (1 - phi**2)) ** 0.5, observed=y[0])
                pm.Normal("y", mu + phi * (y[:-1] - mu), s2**0.5, observed=y[1:])
            case _:
                return None
    return model


def runner(case: Case) -> Runner | None:
    """Compile once; the function returned gives draws and seconds."""
    if (model := build(case)) is None:
        return None
    names = [rv.name for rv in model.free_RVs if rv.name != "noise"]
    compiled = nutpie.compile_pymc_model(
        model, jitter_rvs=set()
    )  # jitter strands it on unscaled predictors

    def run(draws: int) -> Timed:
        begin = time.perf_counter()
        trace = nutpie.sample(compiled, draws=draws, tune=400, chains=1, seed=1, progress_bar=False)
        return {
            name: np.asarray(trace.posterior[name]) for name in names
        }, time.perf_counter() - begin

    return run
