import numpy as np
from scipy import special, stats

import gibbskit as gk
from catalogue import Spec

X = np.column_stack([np.ones(8), [-1.5, -1, -1, 0, 0.5, 0.5, 0.5, 2]])
REAL = np.array([-0.75, 0.25, -0.5, 1, 0.5, 1.75, 0.25, 2.5])
BINARY = np.array([0.0, 1, 0, 0, 1, 1, 0, 1])
COUNTS = np.array([0.0, 1, 0, 2, 4, 1, 2, 6])
TRIALS = np.array([1.0, 3, 2, 2, 5, 0, 4, 6])
OFFSET = np.array([0.5, 0, -0.25, 0, 0.75, 0, 0, -0.5])
MEAN, COV = np.array([0.3, 0.5]), np.array([[0.8, -0.3], [-0.3, 0.5]])
PRECISION = np.linalg.inv(COV)


def normal_rows(p, y, x):
    return stats.norm.logpdf(y, x @ p["beta"], np.sqrt(p.get("sigma2", 0.6)))


def variance_prior(p):
    return stats.invgamma.logpdf(p["sigma2"], 3, scale=2)


def correlated_prior(p):
    return stats.multivariate_normal.logpdf(p["beta"], MEAN, COV * p.get("sigma2", 1))


def independent_prior(p):
    return stats.norm.logpdf(p["beta"], MEAN, [1, 0.7]).sum()


INDEPENDENT, CORRELATED = gk.Normal(MEAN, sd=[1, 0.7]), gk.Normal(MEAN, cov=COV)

SPECS = [
    Spec(
        "linear",
        "LinearRegression",
        (REAL, X),
        {"beta": INDEPENDENT, "sigma2": gk.InverseGamma(3, scale=2)},
        normal_rows,
        lambda p: independent_prior(p) + variance_prior(p),
    ),
    Spec(
        "linear-conjugate",
        "LinearRegression",
        (REAL, X),
        {
            "beta": gk.ConjugateNormal(MEAN, precision=PRECISION),
            "sigma2": gk.InverseGamma(3, scale=2),
        },
        normal_rows,
        lambda p: correlated_prior(p) + variance_prior(p),
    ),
    Spec(
        "linear-known-variance",
        "LinearRegression",
        (REAL, X),
        {"beta": gk.Normal(MEAN, precision=PRECISION), "sigma2": 0.6},
        normal_rows,
        correlated_prior,
    ),
    Spec(
        "logistic",
        "LogisticRegression",
        (BINARY, X),
        {"beta": INDEPENDENT},
        lambda p, y, x: stats.bernoulli.logpmf(y, special.expit(x @ p["beta"])),
        independent_prior,
    ),
    Spec(
        "binomial",
        "LogisticRegression",
        (np.minimum(COUNTS, TRIALS), X, TRIALS),
        {"beta": CORRELATED},
        lambda p, y, x, trials: stats.binom.logpmf(y, trials, special.expit(x @ p["beta"])),
        correlated_prior,
    ),
    Spec(
        "probit",
        "ProbitRegression",
        (BINARY, X),
        {"beta": CORRELATED, "threshold": 0.4},
        lambda p, y, x: stats.bernoulli.logpmf(y, stats.norm.sf(0.4 - x @ p["beta"])),
        correlated_prior,
    ),
    Spec(
        "probit-threshold",
        "ProbitRegression",
        (BINARY, X),
        {"beta": INDEPENDENT, "threshold": gk.Normal(-0.2, var=0.25)},
        lambda p, y, x: stats.bernoulli.logpmf(y, stats.norm.sf(p["threshold"] - x @ p["beta"])),
        lambda p: independent_prior(p) + stats.norm.logpdf(p["threshold"], -0.2, 0.5),
    ),
    Spec(
        "poisson",
        "PoissonRegression",
        (COUNTS, X, OFFSET),
        {"beta": CORRELATED},
        lambda p, y, x, offset: stats.poisson.logpmf(y, np.exp(offset + x @ p["beta"])),
        correlated_prior,
    ),
]
