import numpy as np
from scipy import stats

import gibbskit as gk
from catalogue import Spec
from catalogue.regressions import COV, MEAN, REAL, X, variance_prior

# Two groups of one size, which are merged, and a group of one row.
GROUP = np.array([0.0, 1, 0, 1, 1, 2, 0])
Y, DESIGN = REAL[:7], X[:7]
NOISE = gk.InverseGamma(3, scale=2)


def effects_prior(p):
    return (
        stats.norm.logpdf(p["mu"], 0.3, 0.8)
        + variance_prior(p)
        + stats.invgamma.logpdf(p["group_var"], 2.5, scale=1)
        + stats.norm.logpdf(p["u"], 0, np.sqrt(p["group_var"])).sum()
    )


def coefficients_prior(p):
    return (
        stats.multivariate_normal.logpdf(p["beta"], MEAN, COV)
        + variance_prior(p)
        + stats.invgamma.logpdf(p["group_var"], [3, 4], scale=[1, 0.75]).sum()
        + stats.norm.logpdf(p["coef"], p["beta"], np.sqrt(p["group_var"])).sum()
    )


SPECS = [
    Spec(
        "random-effects",
        "RandomEffects",
        (Y, GROUP),
        {"mu": gk.Normal(0.3, sd=0.8), "sigma2": NOISE, "group_var": gk.InverseGamma(2.5, scale=1)},
        lambda p, y, g: stats.norm.logpdf(y, p["mu"] + p["u"][g.astype(int)], p["sigma2"] ** 0.5),
        effects_prior,
    ),
    Spec(
        "hierarchical",
        "HierarchicalRegression",
        (Y, DESIGN, GROUP),
        {
            "beta": gk.Normal(MEAN, cov=COV),
            "sigma2": NOISE,
            "group_var": gk.InverseGamma([3, 4], scale=[1, 0.75]),
        },
        lambda p, y, x, g: stats.norm.logpdf(
            y, (x * p["coef"][g.astype(int)]).sum(axis=1), p["sigma2"] ** 0.5
        ),
        coefficients_prior,
    ),
]
