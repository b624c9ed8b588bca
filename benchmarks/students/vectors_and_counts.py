"""Gibbs samplers for vectors, mixtures and counts."""

from functools import partial

import numpy as np
from scipy import special

import gibbskit as gk
from students.student import Problem

_rng = np.random.default_rng(2)
N = 24
VECTORS = _rng.multivariate_normal([1, -0.5], [[1, 0.5], [0.5, 0.6]], N)
CLUSTERS = 0.7 * VECTORS + np.where(np.arange(N) % 3, 1.5, -3)[:, None]
INFLATED = _rng.poisson(1.6, N) * (_rng.random(N) < 0.7)
SERIES = _rng.poisson(np.where(np.arange(N) < 10, 4.5, 1.8))
POSITIVE = _rng.gamma(2.5, 1, N)
SD, DF, SCALE, NU, SHAPE, RATE = 2.0, 6.0, 3.0, 5.0, 3.0, 4.0
PRIORS = {"mu": gk.Normal(0, sd=SD), "Sigma": gk.InverseWishart(DF, scale=SCALE)}
GAMMA, HALVES = gk.Gamma(SHAPE, rate=RATE), gk.Dirichlet(2)


def mean_vector(student, y, weight, covariance):
    """For weights (..., row) and covariances (..., 2, 2)."""
    inverse, prior = np.linalg.inv(covariance), student.normal_prior("mu", 0, SD)[1]
    precision = weight.sum(-1)[..., None, None] * inverse + prior * np.eye(2)
    return student.normals("mu", precision, np.vecdot(inverse, (weight @ y)[..., None, :]))


def covariance(student, y, weight, mean, count):
    df, scale = (0, 0) if student.errs("prior-ignored", "Sigma") else (DF, SCALE)
    apart = y - mean[..., None, :]
    return student.inverse_wishart(
        "Sigma", df + count, apart.mT * weight[..., None, :] @ apart + scale * np.eye(2)
    )


def distances(y, mean, covariance):
    apart = y - mean[..., None, :]
    each = apart @ np.linalg.inv(covariance) * apart
    return each[..., 0] + each[..., 1]


def multivariate(student, robust=False):
    def weights(s):
        return student.rng.gamma((NU + 2) / 2, 2 / (NU + distances(VECTORS, s["mu"], s["Sigma"])))

    return {"mu": [0, 0], "Sigma": np.eye(2), "latent": np.ones(N)}, {
        **({"latent": weights} if robust else {}),
        "mu": lambda s: mean_vector(student, VECTORS, s["latent"], s["Sigma"]),
        "Sigma": lambda s: covariance(student, VECTORS, s["latent"], s["mu"], N),
    }


def labels(student, log_density, weights):
    """Indicators (chain, component, row), from each row's log density under each component."""
    odds = log_density[:, 0] - log_density[:, 1] + np.log(weights[:, :1] / weights[:, 1:])
    first = student.rng.random(odds.shape) < special.expit(odds)
    return np.stack([first, ~first], axis=1).astype(float)


def proportions(student, s):
    gammas = student.rng.gamma(2 + s["latent"].sum(axis=2))
    return gammas / gammas.sum(axis=1, keepdims=True)


def mixture(student):
    """It starts with the larger mean first, and never sorts."""
    y = CLUSTERS[:, 0]

    def latent(s):
        mu, sigma2 = s["mu"][..., None], s["sigma2"][..., None]
        return labels(student, -((y - mu) ** 2 / sigma2 + np.log(sigma2)) / 2, s["weights"])

    def mu(s):
        spread = 1 / (s["latent"].sum(axis=2) / s["sigma2"] + student.normal_prior("mu", 0, SD)[1])
        return student.normal("mu", spread * (s["latent"] @ y) / s["sigma2"], spread)

    def sigma2(s):
        shape, scale = student.gamma_prior("sigma2", SHAPE, RATE)
        squares = np.vecdot(s["latent"], (y - s["mu"][..., None]) ** 2)
        return 1 / student.gamma("sigma2", shape + s["latent"].sum(axis=2) / 2, scale + squares / 2)

    start = {"mu": [2, -2], "sigma2": [1, 1], "weights": [0.5, 0.5]}
    return start, {
        "latent": latent,
        "mu": mu,
        "sigma2": sigma2,
        "weights": partial(proportions, student),
    }


def vector_mixture(student):
    def latent(s):
        volume = np.log(np.linalg.det(s["Sigma"]))[..., None]
        return labels(
            student, -(distances(CLUSTERS, s["mu"], s["Sigma"]) + volume) / 2, s["weights"]
        )

    return {"mu": [[2, 1], [-2, -3]], "Sigma": [np.eye(2)] * 2, "weights": [0.5, 0.5]}, {
        "latent": latent,
        "mu": lambda s: mean_vector(student, CLUSTERS, s["latent"], s["Sigma"]),
        "Sigma": lambda s: covariance(student, CLUSTERS, s["latent"], s["mu"], s["latent"].sum(2)),
        "weights": partial(proportions, student),
    }


def zero_inflated(student):
    zeros = np.sum(INFLATED == 0)

    def latent(s):
        """How many of the counts are Poisson."""
        poisson = s["p"] * np.exp(-s["rate"])
        return N - zeros + student.rng.binomial(zeros, poisson / (poisson + 1 - s["p"]))

    def rate(s):
        shape, prior_rate = student.gamma_prior("rate", SHAPE, RATE)
        return student.gamma("rate", shape + INFLATED.sum(), prior_rate + s["latent"])

    return {"p": 0.5, "rate": 1}, {
        "latent": latent,
        "p": lambda s: student.rng.beta(2 + s["latent"], 2 + N - s["latent"]),
        "rate": rate,
    }


def change_point(student):
    totals, places = np.cumsum(SERIES), np.arange(1, N)

    def rate(s):
        shape, prior_rate = student.gamma_prior("rate", SHAPE, RATE)
        before = totals[s["change"].astype(int) - 1]
        counts, rows = np.c_[before, totals[-1] - before], np.c_[s["change"], N - s["change"]]
        return student.gamma("rate", shape + counts, prior_rate + rows)

    def change(s):
        first, second = s["rate"].T[..., None]
        log_mass = totals[:-1] * np.log(first / second) - places * (first - second)
        return 1.0 + (log_mass + student.rng.gumbel(size=log_mass.shape)).argmax(axis=1)

    return {"rate": [1, 1], "change": N // 2}, {"rate": rate, "change": change}


def gamma_gibbs(student):
    logs = np.log(POSITIVE).sum()

    def shape(s):
        def log_density(a):
            likelihood = N * (a * np.log(s["rate"]) - special.gammaln(a)) + a * logs
            return likelihood + (SHAPE - 1) * np.log(a) - RATE * a

        return student.log_walk("shape", s["shape"], log_density, 0.35)

    return {"shape": 1, "rate": 1}, {
        "shape": shape,
        "rate": lambda s: student.gamma("rate", SHAPE + N * s["shape"], RATE + POSITIVE.sum()),
    }


PROBLEMS = [
    Problem(
        "MultivariateNormalModel",
        lambda: gk.MultivariateNormalModel(VECTORS, **PRIORS),
        multivariate,
        (
            "variance-as-sd: mu",
            "rate-as-scale: Sigma",
            "prior-ignored",
            "wrong-scale: precision as Sigma",
        ),
    ),
    Problem(
        "MultivariateTModel",
        lambda: gk.MultivariateTModel(VECTORS, **PRIORS, nu=NU),
        partial(multivariate, robust=True),
        ("variance-as-sd: mu", "prior-ignored"),
    ),
    Problem(
        "NormalMixture",
        lambda: gk.NormalMixture(
            CLUSTERS[:, 0],
            2,
            mu=PRIORS["mu"],
            sigma2=gk.InverseGamma(SHAPE, scale=RATE),
            weights=HALVES,
        ),
        mixture,
        (
            "variance-as-sd: mu",
            "rate-as-scale: sigma2",
            "rate-as-scale: prior of sigma2",
            "wrong-scale: sd as sigma2",
            "swapped-columns: mu and sigma2",
        ),
    ),
    Problem(
        "MultivariateNormalMixture",
        lambda: gk.MultivariateNormalMixture(CLUSTERS, 2, **PRIORS, weights=HALVES),
        vector_mixture,
        ("variance-as-sd: mu", "wrong-scale: precision as Sigma"),
    ),
    Problem(
        "ZeroInflatedPoisson",
        lambda: gk.ZeroInflatedPoisson(INFLATED, p=gk.Beta(2, 2), rate=GAMMA),
        zero_inflated,
        (
            "rate-as-scale: rate",
            "rate-as-scale: prior of rate",
            "prior-ignored",
            "swapped-columns: p and rate",
        ),
    ),
    Problem(
        "PoissonChangePoint",
        lambda: gk.PoissonChangePoint(SERIES, rate=GAMMA),
        change_point,
        ("rate-as-scale: rate", "rate-as-scale: prior of rate", "prior-ignored", "stale-values"),
    ),
    Problem(
        "GammaModel, Metropolis within Gibbs",
        lambda: gk.GammaModel(POSITIVE, shape=GAMMA, rate=GAMMA),
        gamma_gibbs,
        ("missing-jacobian", "stale-values", "rate-as-scale: rate"),
    ),
]
