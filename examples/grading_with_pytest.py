"""Mark a student's Gibbs sampler with pytest:  pytest examples/grading_with_pytest.py

In a course, `step` would be imported from the student's own file.
"""

import numpy as np

import gibbskit as gk

Y = gk.datasets.load("faithful")["eruptions"][:20]
MODEL = gk.NormalModel(Y, mu=gk.Normal(3, sd=2), sigma2=gk.InverseGamma(3, scale=2))


def step(params, y, rng):
    """The student's work: one sweep."""
    variance = 1 / (1 / 4 + len(y) / params["sigma2"])
    mu = rng.normal(variance * (3 / 4 + y.sum() / params["sigma2"]), np.sqrt(variance))
    rate = 2 + np.sum((y - mu) ** 2) / 2
    return {"mu": mu, "sigma2": 1 / rng.gamma(3 + len(y) / 2, 1 / rate)}


def test_the_draws():
    rng, params, rows = np.random.default_rng(1), {"mu": 0.0, "sigma2": 1.0}, []
    for _ in range(5000):
        rows.append(params := step(params, Y, rng))
    draws = {name: [row[name] for row in rows] for name in params}
    gk.grade(draws, MODEL, warmup=100).raise_for_verdict()


def test_one_step():
    """On simulated data, which shows slips that the real data happen to hide."""
    gk.check_step(MODEL, step, replicates=500).raise_for_verdict()
