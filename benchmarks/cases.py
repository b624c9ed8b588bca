"""The posteriors that are raced: every model, on bundled or simulated data."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

import gibbskit as gk

Array = np.ndarray
Timed = tuple[Mapping[str, Array], float]  # one chain's draws, and the seconds they took
Runner = Callable[[int], Timed | None]


@dataclass
class Prior:
    family: str
    args: dict[str, Any]


@dataclass
class Case:
    """`rival` is the peer that is raced unless all are asked for."""

    model: str
    rival: str
    data: tuple[Any, ...]
    keywords: dict[str, Any]

    @property
    def draws(self) -> int:
        return 2_000 if np.size(self.data[-1]) > 100_000 else 20_000

    def build(self) -> Any:
        keywords = {
            name: getattr(gk, value.family)(**value.args) if isinstance(value, Prior) else value
            for name, value in self.keywords.items()
        }
        return getattr(gk, self.model)(*self.data, **keywords)


def case(model: str, rival: str, *data: Any, **keywords: Any) -> Case:
    return Case(model, rival, data, keywords)


def normal(mean: float, sd: float) -> Prior:
    return Prior("Normal", {"mean": mean, "sd": sd})


def conjugate(mean: Any, precision: float) -> Prior:
    return Prior("ConjugateNormal", {"mean": mean, "precision": precision})


def gamma(shape: float, rate: float) -> Prior:
    return Prior("Gamma", {"shape": shape, "rate": rate})


def inverse_gamma(shape: float, scale: float) -> Prior:
    return Prior("InverseGamma", {"shape": shape, "scale": scale})


def inverse_wishart(df: float, *diagonal: float) -> Prior:
    return Prior("InverseWishart", {"df": df, "scale": np.diag(diagonal)})


def vague_vector(d: int) -> Prior:
    return Prior("Normal", {"mean": np.zeros(d), "cov": 100 * np.eye(d)})


def design(*columns: Array) -> Array:
    return np.column_stack([np.ones(len(columns[0])), *columns]).astype(float)


EVEN = Prior("Dirichlet", {"alpha": 1})
UNIFORM = Prior("Beta", {"a": 1, "b": 1})


def bundled() -> dict[str, Case]:
    iris, b, h, pima, geyser = map(
        gk.datasets.load, ["iris", "birthwt", "housing", "pima", "faithful"]
    )
    flowers = np.column_stack(list(iris.values())[:4])[iris["species"] == "virginica"]
    births = design(
        b["age"],
        b["lwt"],
        b["race"] == 2,
        b["race"] == 3,
        b["smoke"],
        b["ptl"] > 0,
        b["ht"],
        b["ui"],
        b["ftv"],
    )
    h = {name: np.repeat(column, h["count"]) for name, column in h.items()}
    homes = design(
        *(h["type"] == kind for kind in ("Apartment", "Atrium", "Terrace")),
        *(h["influence"] == level for level in ("Medium", "High")),
        h["contact"] == "High",
    )
    satisfaction = (h["satisfaction"] == "Medium") + 2 * (h["satisfaction"] == "High")
    eruptions = np.column_stack([geyser["eruptions"], geyser["waiting"]])
    rings, coal = (
        gk.datasets.load("treering")["ring_index"][-1000:],
        gk.datasets.load("coal")["disasters"],
    )
    wide, weak, scatter = normal(0, 10), inverse_gamma(2, 2), inverse_wishart(5, *[0.01] * 4)
    return {
        "normal-iris": case("NormalModel", "bayesm", flowers[:, 1], mu=normal(0, 100), sigma2=weak),
        "normal-iris-conjugate": case(
            "NormalModel", "numpy", flowers[:, 1], mu=conjugate(0, 5), sigma2=weak
        ),
        "mvn-iris": case(
            "MultivariateNormalModel", "jags", flowers, mu=vague_vector(4), Sigma=scatter
        ),
        "mvn-iris-conjugate": case(
            "MultivariateNormalModel",
            "numpy",
            flowers,
            mu=conjugate(np.zeros(4), 0.001),
            Sigma=scatter,
        ),
        "linear-birthwt": case(
            "LinearRegression", "bayesm", b["bwt"] / 1000, births, beta=wide, sigma2=weak
        ),
        "linear-birthwt-conjugate": case(
            "LinearRegression",
            "numpy",
            b["bwt"] / 1000,
            births,
            beta=conjugate(0, 1e-4),
            sigma2=weak,
        ),
        "probit-birthwt": case("ProbitRegression", "mcmcpack", b["low"], births, beta=wide),
        "poisson-birthwt": case(
            "PoissonRegression", "numpyro", b["ftv"], births[:, [0, 3, 4, 5, 6, 8]], beta=wide
        ),
        "ordinal-housing": case(
            "OrdinalProbitRegression", "numpyro", satisfaction, homes, beta=wide
        ),
        "logistic-pima": case(
            "LogisticRegression",
            "bayesm",
            pima["diabetes"],
            design(*list(pima.values())[:7]),
            beta=wide,
        ),
        "change-point-coal": case(
            "PoissonChangePoint", "numpy", coal, rate=gamma(0.1, 0.1), allow_no_change=True
        ),
        "zip-coal": case("ZeroInflatedPoisson", "numpyro", coal, p=UNIFORM, rate=gamma(0.5, 0.01)),
        "mixture-faithful": case(
            "NormalMixture",
            "numpyro",
            eruptions[:, 1],
            2,
            mu=conjugate(70, 0.01),
            sigma2=inverse_gamma(2, 20),
            weights=EVEN,
        ),
        "mixture-glucose": case(
            "NormalMixture",
            "numpyro",
            pima["glu"] * 1.0,
            2,
            mu=normal(120, 200**0.5),
            sigma2=inverse_gamma(5, 5000),
            weights=EVEN,
        ),
        "mv-mixture-faithful": case(
            "MultivariateNormalMixture",
            "bayesm",
            eruptions,
            2,
            mu=conjugate(np.array([3.5, 70]), 0.01),
            Sigma=inverse_wishart(4, 0.2, 30),
            weights=EVEN,
        ),
        "ar1-treering": case("AR1", "nutpie", rings, mu=wide, sigma2=weak),
    }


def simulated() -> dict[str, Case]:
    r = np.random.RandomState(1)  # its streams are the same in every NumPy release
    x, noise = r.standard_normal(1000), r.standard_t(10, 1000)
    pairs = (
        r.standard_normal((1000, 2)) @ [[1, 0.4], [0, 1]] / np.sqrt(r.chisquare(10, (1000, 1)) / 10)
    )
    mixed = r.poisson(2 * np.exp(0.5 * x * (r.rand(1000) > 0.25)))
    school = r.randint(8, size=180)
    hours = 7.5 + 1.5 * r.standard_normal(8)[school] + 3.8 * r.standard_normal(180)
    person, time = r.randint(70, size=420), r.uniform(0, 9, 420)
    lines = [170, 5] + [6, 1] * r.standard_normal((70, 2))
    growth = (design(time) * lines[person]).sum(axis=1) + 3 * r.standard_normal(420)
    traits = design(*r.randint(2, size=(5, 290)))
    spread = r.poisson(np.exp(traits @ [0.2, -0.5, -0.6, -0.4, -0.2, 0.1] + r.standard_normal(290)))
    wide, weak, vague = normal(0, 100), inverse_gamma(1, 1), inverse_gamma(0.001, 0.001)

    def binary(model: str, n: int, k: int, error: Callable[..., Array]) -> Case:
        X = design(*r.standard_normal((k - 1, n)))
        y = X @ r.standard_normal(k) / k**0.5 + error(size=n) > 0
        return case(model, "numpyro", y.astype(int), X, beta=normal(0, 2.5))

    return {
        "anova": case("OneWayAnova", "jags", hours, school, mu=normal(7, 5), sigma2=weak),
        "random-effects": case(
            "RandomEffects",
            "jags",
            hours,
            school,
            mu=normal(7, 5),
            sigma2=weak,
            group_var=inverse_gamma(1, 10),
        ),
        "hierarchical": case(
            "HierarchicalRegression",
            "numpyro",
            growth,
            design(time),
            person,
            beta=wide,
            sigma2=vague,
            group_var=vague,
        ),
        "gamma": case(
            "GammaModel", "numpyro", r.gamma(2.5, 1, 25), shape=gamma(3, 1), rate=gamma(2, 2)
        ),
        "student-t": case("StudentTModel", "nutpie", 1 + noise, mu=wide, sigma2=weak, nu=10),
        "robust": case(
            "RobustRegression",
            "nutpie",
            1 + 3 * x + noise,
            design(x),
            beta=conjugate(0, 1e-4),
            sigma2=weak,
            nu=10,
        ),
        "mvt": case(
            "MultivariateTModel",
            "numpyro",
            pairs,
            mu=vague_vector(2),
            Sigma=inverse_wishart(2, 0.01, 0.01),
            nu=10,
        ),
        "poisson-lognormal": case(
            "PoissonLogNormalRegression",
            "nutpie",
            spread,
            traits,
            beta=conjugate(0, 0.01),
            sigma2=inverse_gamma(2, 2),
        ),
        "poisson-mixture": case(
            "PoissonRegressionMixture",
            "numpyro",
            mixed,
            x,
            alpha=gamma(2, 1),
            beta=normal(0, 1),
            weight=UNIFORM,
        ),
        "logistic-tall": binary("LogisticRegression", 50_000, 20, r.logistic),
        "probit-tall": binary("ProbitRegression", 50_000, 20, r.normal),
        "logistic-wide": binary("LogisticRegression", 2_000, 200, r.logistic),
    }


CASES = bundled() | simulated()
