import numpy as np
from scipy import stats

import gibbskit as gk
from catalogue import Spec
from catalogue.regressions import COV, MEAN, PRECISION, X, correlated_prior, variance_prior

Y = np.array([-0.75, 0.25, -0.5, 1, 0.5, 4.75, 0.25, 2.5])
PAIRS = np.column_stack([Y, [0.5, 0.25, 1.5, -0.5, 0.75, -1, 3, 0]])[:7]
SCALE = np.array([[5.0, -1.5], [-1.5, 4]])
SIGMA2, NU = gk.InverseGamma(3, scale=2), gk.Gamma(12, rate=2)


def nu_prior(p):
    return stats.gamma.logpdf(p["nu"], 12, scale=0.5)


SPECS = [
    Spec(
        "student-t",
        "StudentTModel",
        (Y,),
        {"mu": gk.Normal(0.3, sd=0.8), "sigma2": SIGMA2, "nu": 5},
        lambda p, y: stats.t.logpdf(y, 5, p["mu"], np.sqrt(p["sigma2"])),
        lambda p: stats.norm.logpdf(p["mu"], 0.3, 0.8) + variance_prior(p),
        sweeps=5000,
        prior_draws=40_000,
    ),
    Spec(
        "robust-conjugate",
        "RobustRegression",
        (Y, X),
        {"beta": gk.ConjugateNormal(MEAN, precision=PRECISION), "sigma2": SIGMA2, "nu": NU},
        lambda p, y, x: stats.t.logpdf(y, p["nu"], x @ p["beta"], np.sqrt(p["sigma2"])),
        lambda p: correlated_prior(p) + variance_prior(p) + nu_prior(p),
        sweeps=4000,
    ),
    Spec(
        "multivariate-t",
        "MultivariateTModel",
        (PAIRS,),
        {"mu": gk.Normal(MEAN, cov=COV), "Sigma": gk.InverseWishart(7, scale=SCALE), "nu": NU},
        lambda p, y: stats.multivariate_t.logpdf(y, p["mu"], p["Sigma"], df=p["nu"]),
        lambda p: (
            stats.multivariate_normal.logpdf(p["mu"], MEAN, COV)
            + stats.invwishart.logpdf(p["Sigma"], 7, SCALE)
            + nu_prior(p)
        ),
        sweeps=4000,
    ),
]
