import numpy as np
from scipy import special, stats

import gibbskit as gk
from catalogue import Spec

Y = np.array([-1.5, 1.25, -1, 1.25, 0.25, 2, -1])
ROWS = np.array([[-1, -0.5], [1, 0.75], [-0.75, 0.25], [1, 0.75], [0.25, -0.5], [1.5, 1]])
X = np.array([-1.5, -1, -1, 0, 0.5, 0.5, 1, 2])
COUNTS = np.array([0.0, 2, 2, 1, 4, 1, 2, 6])
MEANS, SDS, SHAPES, ALPHA = [0.5, -0.5, 0], [1, 1.5, 0.75], [3, 4, 5], [1, 2, 0.75]
CENTRE, SCALE = np.array([0.25, 0]), np.array([[3, 1], [1, 2.5]])


def normal_rows(p, y):
    terms = stats.norm.logpdf(y[:, None], p["mu"], np.sqrt(p["sigma2"]))
    return special.logsumexp(terms, axis=1, b=p["weights"])


def vector_rows(p, y):
    pairs = zip(p["mu"], p["Sigma"], strict=True)
    terms = np.transpose([stats.multivariate_normal.logpdf(y, *pair) for pair in pairs])
    return special.logsumexp(terms, axis=1, b=p["weights"])


def vector_prior(p):
    return stats.dirichlet.logpdf(p["weights"], [2, 2]) + sum(
        stats.multivariate_normal.logpdf(mu, CENTRE, sigma / 0.75)
        + stats.invwishart.logpdf(sigma, 7, SCALE)
        for mu, sigma in zip(p["mu"], p["Sigma"], strict=True)
    )


def count_rows(p, y, x):
    flat, sloped = (stats.poisson.pmf(y, p["alpha"] * np.exp(b * x)) for b in (0, p["beta"]))
    return np.log(p["weight"] * flat + (1 - p["weight"]) * sloped)


SPECS = [
    Spec(
        "mixture-unequal-priors",
        "NormalMixture",
        (Y,),
        {
            "mu": gk.Normal(MEANS, sd=SDS),
            "sigma2": gk.InverseGamma(SHAPES, scale=2),
            "weights": gk.Dirichlet(ALPHA),
        },
        normal_rows,
        lambda p: (
            stats.norm.logpdf(p["mu"], MEANS, SDS).sum()
            + stats.invgamma.logpdf(p["sigma2"], SHAPES, scale=2).sum()
            + stats.dirichlet.logpdf(p["weights"], ALPHA)
        ),
        options={"components": 3},
        sweeps=4000,
        prior_draws=60_000,
    ),
    Spec(
        "mixture-of-vectors",
        "MultivariateNormalMixture",
        (ROWS,),
        {
            "mu": gk.ConjugateNormal(CENTRE, precision=0.75),
            "Sigma": gk.InverseWishart(7, scale=SCALE),
            "weights": gk.Dirichlet(2),
        },
        vector_rows,
        vector_prior,
        options={"components": 2},
        sweeps=4000,
        prior_draws=60_000,
    ),
    Spec(
        "mixture-of-counts",
        "PoissonRegressionMixture",
        (COUNTS, X),
        {
            "alpha": gk.Gamma(3, rate=2),
            "beta": gk.Normal(0.2, sd=0.6),
            "weight": gk.Beta(1.5, 2),
        },
        count_rows,
        lambda p: (
            stats.gamma.logpdf(p["alpha"], 3, scale=0.5)
            + stats.norm.logpdf(p["beta"], 0.2, 0.6)
            + stats.beta.logpdf(p["weight"], 1.5, 2)
        ),
        prior_draws=40_000,
    ),
]
