"""Write a small file for each model, and what it must give, in today's version of the format.

Run it once for each new version. Files that exist are a promise, and are never written again.
"""

import datetime
import json
from pathlib import Path

import numpy as np
import pandas as pd

import gibbskit as gk
from gibbskit.posterior._file import VERSION

RNG = np.random.default_rng(1)
DATA = pd.DataFrame(
    {
        "y": RNG.normal(size=9).round(2),
        "x": np.linspace(1, 5, 9),
        "n": RNG.poisson(3, 9),
        "g": list("abéabéaba"),
        "gap": [np.nan, *RNG.normal(size=8).round(2)],
    }
)
Y, X, N, G = (DATA[name].to_numpy() for name in "yxng")
TRANSFORMS = "y ~ bs(x, df=3) + poly(n, 2) + C(g, Sum) + scale(gap):I(g == 'a') + poly(x, 1, True)"
DAYS = [datetime.date(2020, 1, 1 + i % 2) for i in range(9)]
TIMES = [datetime.datetime(2020, 1, 1, i % 3, tzinfo=datetime.UTC) for i in range(9)]
CONJUGATE = gk.ConjugateNormal([0, 1], precision=[[2, 1], [1, 2]])


def subjects():
    yield gk.LinearRegression.from_formula(TRANSFORMS, DATA, missing="drop"), {}
    yield gk.RobustRegression(Y, np.column_stack([X, N]), beta=CONJUGATE, nu=4), {}
    yield gk.ProbitRegression(Y > 0, X, threshold=gk.Normal(0, var=2)), {"keep_latent": True}
    yield gk.OrdinalProbitRegression.from_formula("C(g, levels=['é', 'a', 'b']) ~ x", DATA), {}
    walk = {"method": "metropolis", "step_size": 0.5, "thin": 2, "warmup": 7}
    yield gk.LogisticRegression(N, X, trials=20, beta=gk.Normal(0, sd=np.inf)), walk
    flat = {"Intercept": gk.Flat()}
    yield gk.PoissonRegression.from_formula("n ~ g", DATA, offset="log(x)", beta=flat), {}
    yield gk.PoissonLogNormalRegression(N, {"x": X}, beta=gk.Normal(0, cov=[[2]])), {}
    yield gk.HierarchicalRegression(Y, X, DAYS), {}
    yield gk.RandomEffects(Y, TIMES), {}
    yield gk.OneWayAnova(Y, pd.Categorical([2.5, 1, -3] * 3, [2.5, np.inf, 1, -3])), {}
    yield gk.NormalModel(Y, sigma2=2), {"rng": np.random.default_rng(1)}
    yield gk.StudentTModel(Y, mu=gk.Flat()), {}
    yield gk.GammaModel(X, shape=gk.Gamma(2, scale=3)), {}
    yield gk.MultivariateNormalModel(DATA[["y", "x"]]), {}
    yield gk.MultivariateTModel.from_formula("y + x ~ 1", DATA), {}
    yield gk.ZeroInflatedPoisson(N), {"keep_latent": True}
    yield gk.PoissonChangePoint(N, allow_no_change=True), {}
    yield gk.PoissonRegressionMixture.from_formula("n ~ x", DATA), {}
    yield gk.NormalMixture(Y, 2), {"keep_latent": True}
    yield gk.MultivariateNormalMixture(DATA[["y", "x"]].to_numpy(), 2), {}
    yield gk.AR1(Y), {}
    yield gk.Target(lambda x: -x @ x / 2, [0.0, 0.0], names=["a", "b"]), {}
    yield gk.Gibbs({"k": lambda state, rng: rng.integers(5, size=2)}, {"k": [1, 2]}), {}


def describe(posterior):
    """What must not change, as JSON."""
    model = posterior.model
    found = {
        "labels": list(posterior.labels),
        "draws": {name: values.tolist() for name, values in posterior.items()},
        "info": {key: np.asarray(value).tolist() for key, value in posterior.info.items()},
    }
    if hasattr(model, "priors"):
        found["priors"] = {name: repr(prior) for name, prior in model.priors.items()}
        found["log_density"] = model.log_likelihood(posterior).sum(-1) + model.log_prior(posterior)
        found["log_density"] = found["log_density"].tolist()
        levels = (getattr(value, "labels", ()) for value in model._data().values())
        found["levels"] = [repr(label) for labels in levels for label in labels]
        if model._recipe and model._data().keys() & {"X", "x"}:
            new = {"x": [2.2], "n": [1], "g": ["é"], "gap": [0.5]}
            found["mean"] = posterior.predict(new, kind="mean").tolist()
    return found


if __name__ == "__main__":
    folder = Path(__file__).parent / f"v{VERSION}"
    folder.mkdir()
    lines = []
    for subject, options in subjects():
        posterior = subject.sample(2, **{"chains": 1, "rng": 1, "check": False, **options})
        posterior.save(folder / f"{type(subject).__name__}.npz")
        lines.append(f'"{type(subject).__name__}": {json.dumps(describe(posterior))}')
    (folder / "expected.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
