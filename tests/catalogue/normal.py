import numpy as np
from scipy import stats

import gibbskit as gk
from catalogue import Spec

REAL = np.array([-0.75, 0.25, -0.5, 1, 0.5, 1.75, 0.25, 2.5])
GROUP = np.array([2.0, 1, 2, 1, 5, 2, 2, 1])
VARIANCE = gk.InverseGamma(3, scale=2)
PAIRS = np.column_stack([REAL[:4], [0.5, 1, -0.25, 0.75]])
MEAN, COV = np.array([0.3, 0.5]), np.array([[0.4, -0.15], [-0.15, 0.25]])
SCALE = np.array([[3, 1], [1, 2.0]])
SHORT = {"sweeps": 2500, "prior_draws": 40_000}


def normal_rows(p, y):
    return stats.norm.logpdf(y, p.get("mu", 0.25), np.sqrt(p["sigma2"]))


def variance_prior(p):
    return stats.invgamma.logpdf(p["sigma2"], 3, scale=2)


def independent_prior(p):
    return stats.norm.logpdf(p["mu"], 0.3, 0.7).sum() + variance_prior(p)


def vector_rows(p, y):
    return stats.multivariate_normal.logpdf(y, p["mu"], p["Sigma"])


def vector_prior(p, cov):
    mean = stats.multivariate_normal.logpdf(p["mu"], MEAN, cov)
    return mean + stats.invwishart.logpdf(p["Sigma"], 7, SCALE)


def series_rows(p, y):
    mean = p["mu"] + p["phi"] * np.append(0, y[:-1] - p["mu"])
    variance = p["sigma2"] / np.append(1 - p["phi"] ** 2, np.ones(len(y) - 1))
    return stats.norm.logpdf(y, mean, np.sqrt(variance))


SPECS = [
    Spec(
        "normal",
        "NormalModel",
        (REAL,),
        {"mu": gk.Normal(0.3, sd=0.7), "sigma2": VARIANCE},
        normal_rows,
        independent_prior,
        **SHORT,
    ),
    Spec(
        "normal-conjugate",
        "NormalModel",
        (REAL,),
        {"mu": gk.ConjugateNormal(-0.2, precision=2), "sigma2": VARIANCE},
        normal_rows,
        lambda p: stats.norm.logpdf(p["mu"], -0.2, np.sqrt(p["sigma2"] / 2)) + variance_prior(p),
        **SHORT,
    ),
    Spec(
        "anova",
        "OneWayAnova",
        (REAL, GROUP),
        {"mu": gk.Normal(0.3, sd=0.7), "sigma2": VARIANCE},
        lambda p, y, group: normal_rows(p | {"mu": p["mu"][np.searchsorted([1, 2, 5], group)]}, y),
        independent_prior,
        **SHORT,
    ),
    Spec(
        "gamma",
        "GammaModel",
        (REAL[:6] + 1,),
        {"shape": gk.Gamma(4, rate=2), "rate": gk.Gamma(3, rate=1.5)},
        lambda p, y: stats.gamma.logpdf(y, p["shape"], scale=1 / p["rate"]),
        lambda p: stats.gamma.logpdf([p["shape"], p["rate"]], [4, 3], scale=[0.5, 1 / 1.5]).sum(),
        prior_draws=40_000,
    ),
    Spec(
        "multivariate-normal",
        "MultivariateNormalModel",
        (np.vstack([PAIRS, PAIRS[:2] + 0.25]),),
        {"mu": gk.Normal(MEAN, cov=COV), "Sigma": gk.InverseWishart(7, scale=SCALE)},
        vector_rows,
        lambda p: vector_prior(p, COV),
        **SHORT,
    ),
    Spec(
        "multivariate-normal-conjugate",
        "MultivariateNormalModel",
        (np.vstack([PAIRS, PAIRS[:2] - 0.5]),),
        {"mu": gk.ConjugateNormal(MEAN, precision=2), "Sigma": gk.InverseWishart(7, scale=SCALE)},
        vector_rows,
        lambda p: vector_prior(p, p["Sigma"] / 2),
        **SHORT,
    ),
    Spec(
        "ar1",
        "AR1",
        (REAL[::-1].copy(),),
        {"mu": gk.Normal(0.3, sd=0.7), "sigma2": VARIANCE},
        series_rows,
        lambda p: independent_prior(p) - np.log(2),
        **SHORT,
    ),
]
