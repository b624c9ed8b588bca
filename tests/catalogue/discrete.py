import numpy as np
from scipy import stats

import gibbskit as gk
from catalogue import Spec
from catalogue.regressions import (
    CORRELATED,
    COUNTS,
    INDEPENDENT,
    MEAN,
    OFFSET,
    PRECISION,
    X,
    correlated_prior,
    independent_prior,
)

GRADES = np.array([0.0, 1, 0, 2, 3, 1, 2, 3])
CUT_MEAN, CUT_COV = np.array([0.6, 1.5]), np.array([[0.3, 0.15], [0.15, 0.5]])


def change_rows(p, y):
    return stats.poisson.logpmf(y, p["rate"][(np.arange(len(y)) >= p["change"]).astype(int)])


def inflated_rows(p, y):
    return np.log(p["p"] * stats.poisson.pmf(y, p["rate"]) + (1 - p["p"]) * (y == 0))


def ordinal_rows(p, y, x):
    edges, level = np.r_[-np.inf, 0, p["cutpoints"], np.inf], y.astype(int)
    return np.log(np.diff(stats.norm.cdf(edges[[level, level + 1]], x @ p["beta"]), axis=0)[0])


def lognormal_rows(p, y, x, offset):
    z = np.linspace(-10, 10, 2001)[:, None]
    rate = np.exp(offset + x @ p["beta"] + np.sqrt(p["sigma2"]) * z)
    return np.log(0.01 * (stats.poisson.pmf(y, rate) * stats.norm.pdf(z)).sum(axis=0))


def spread_prior(p):
    return stats.invgamma.logpdf(p["sigma2"], 5, scale=3)


SPECS = [
    Spec(
        "change-point",
        "PoissonChangePoint",
        (COUNTS,),
        {"rate": gk.Gamma([2, 3], rate=[1.5, 1])},
        change_rows,
        lambda p: stats.gamma.logpdf(p["rate"], [2, 3], scale=[1 / 1.5, 1]).sum() - np.log(8),
        options={"allow_no_change": True},
        sweeps=4000,
        prior_draws=60_000,
    ),
    Spec(
        "zero-inflated",
        "ZeroInflatedPoisson",
        (np.array([0.0, 1, 0, 2, 0, 0, 3, 1]),),
        {"p": gk.Beta(2, 1.5), "rate": gk.Gamma(3, rate=2)},
        inflated_rows,
        lambda p: stats.beta.logpdf(p["p"], 2, 1.5) + stats.gamma.logpdf(p["rate"], 3, scale=0.5),
        sweeps=4000,
        prior_draws=40_000,
    ),
    Spec(
        "ordinal",
        "OrdinalProbitRegression",
        (GRADES, X),
        {"beta": CORRELATED, "cutpoints": gk.Normal(CUT_MEAN, cov=CUT_COV)},
        ordinal_rows,
        lambda p: (
            correlated_prior(p)
            + stats.multivariate_normal.logpdf(p["cutpoints"], CUT_MEAN, CUT_COV)
        ),
    ),
    Spec(
        "poisson-lognormal",
        "PoissonLogNormalRegression",
        (COUNTS[2:], X[2:], OFFSET[2:]),
        {"beta": INDEPENDENT, "sigma2": gk.InverseGamma(5, scale=3)},
        lognormal_rows,
        lambda p: independent_prior(p) + spread_prior(p),
        sweeps=6000,
        prior_draws=30_000,
    ),
    Spec(
        "poisson-lognormal-conjugate",
        "PoissonLogNormalRegression",
        (COUNTS[2:], X[2:], OFFSET[2:]),
        {
            "beta": gk.ConjugateNormal(MEAN, precision=PRECISION),
            "sigma2": gk.InverseGamma(5, scale=3),
        },
        lognormal_rows,
        lambda p: correlated_prior(p) + spread_prior(p),
        sweeps=6000,
        prior_draws=30_000,
    ),
]
