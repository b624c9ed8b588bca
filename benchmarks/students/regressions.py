"""Gibbs samplers for models with a linear predictor."""

from functools import partial

import numpy as np
from scipy import special

import gibbskit as gk
from students.student import Problem

_rng = np.random.default_rng(1)
N = 24
X = np.column_stack([np.ones(N), _rng.normal(0.8, 1, N), _rng.integers(2, size=N)])
GROUP = np.arange(N) % 4
ONES, DUMMIES = X[:, :1], np.eye(4)[GROUP]
REAL = X @ [1, 0.5, -0.5] + DUMMIES @ [0.9, -0.6, 0, 0.3] + 0.6 * _rng.standard_t(4, N)
BINARY = (X @ [-0.3, 0.7, -0.4] + _rng.normal(size=N) > 0).astype(float)
COUNTS = _rng.poisson(np.exp(X @ [1, 0.5, -0.3] + _rng.normal(0, 0.6, N)))
MEAN, SD, SHAPE, SCALE, NU = 0.0, 0.6, 3.0, 4.0, 4.0
NORMAL, VARIANCE = gk.Normal(MEAN, sd=SD), gk.InverseGamma(SHAPE, scale=SCALE)


def coefficients(student, name, x, response, weight):
    """Given a response (chain, row) whose rows have these precisions."""
    mean, precision = student.normal_prior(name, MEAN, SD)
    products = (x[:, :, None] * x[:, None]).reshape(N, -1)
    information = (weight @ products).reshape(-1, x.shape[1], x.shape[1])
    shift = (weight * response) @ x + precision * mean
    return student.normals(name, information + precision * np.eye(x.shape[1]), shift)


def variance(student, name, squares):
    """Given squared deviations along the last axis."""
    shape, scale = student.gamma_prior(name, SHAPE, SCALE)
    return 1 / student.gamma(name, shape + squares.shape[-1] / 2, scale + squares.sum(-1) / 2)


def linear(student, name, x, robust=False):
    def squares(s):
        return (REAL - s[name] @ x.T) ** 2

    def weights(s):
        return student.rng.gamma((NU + 1) / 2, 2 / (NU + squares(s) / s["sigma2"][:, None]))

    return {name: np.zeros(x.shape[1]), "sigma2": 1, "latent": np.ones(N)}, {
        **({"latent": weights} if robust else {}),
        name: lambda s: coefficients(student, name, x, REAL, s["latent"] / s["sigma2"][:, None]),
        "sigma2": lambda s: variance(student, "sigma2", s["latent"] * squares(s)),
    }


def walk_within_gibbs(student):
    """The normal model, with a log-normal or gamma proposal for the variance."""
    start, updates = linear(student, "mu", ONES)

    def sigma2(s):
        total, current = ((REAL - s["mu"]) ** 2).sum(axis=1), s["sigma2"]

        def log_density(v):
            return -(SHAPE + N / 2 + 1) * np.log(v) - (SCALE + total / 2) / v

        if not student.errs("missing-hastings", "gamma proposal"):
            return student.log_walk("sigma2", current, log_density, 0.6)
        proposed = student.rng.gamma(8, current / 8)
        return student.accept(log_density(proposed) - log_density(current), proposed, current)

    return start, updates | {"sigma2": sigma2}


def probit(student):
    def latent(s):
        eta, sign = s["beta"] @ X.T, 2 * BINARY - 1
        return eta - sign * special.ndtri(student.rng.random(eta.shape) * special.ndtr(sign * eta))

    def beta(s):
        return coefficients(student, "beta", X, s["latent"], np.ones_like(s["latent"]))

    return {"beta": np.zeros(3)}, {"latent": latent, "beta": beta}


def poisson_lognormal(student):
    def latent(s):
        def log_density(eta):
            return COUNTS * eta - np.exp(eta) - (eta - mean) ** 2 / (2 * s["sigma2"][:, None])

        mean, eta = s["beta"] @ X.T, s["latent"]
        proposed = eta + 2.2 * student.rng.standard_normal(eta.shape) / np.sqrt(COUNTS + 1.5)
        return student.accept(log_density(proposed) - log_density(eta), proposed, eta)

    return {"beta": np.zeros(3), "sigma2": 1, "latent": np.log(COUNTS + 0.5)}, {
        "latent": latent,
        "beta": lambda s: coefficients(
            student, "beta", X, s["latent"], np.ones(N) / s["sigma2"][:, None]
        ),
        "sigma2": lambda s: variance(student, "sigma2", (s["latent"] - s["beta"] @ X.T) ** 2),
    }


def random_effects(student):
    def u(s):
        spread = 1 / (N / 4 / s["sigma2"] + 1 / s["group_var"])[:, None]
        return student.normal(
            "u", spread * ((REAL - s["mu"]) @ DUMMIES) / s["sigma2"][:, None], spread
        )

    def mu(s):
        weight = np.ones(N) / s["sigma2"][:, None]
        return coefficients(student, "mu", ONES, REAL - s["u"][:, GROUP], weight)

    return {"mu": [0], "sigma2": 1, "group_var": 1, "u": np.zeros(4)}, {
        "u": u,
        "mu": mu,
        "sigma2": lambda s: variance(student, "sigma2", (REAL - s["mu"] - s["u"][:, GROUP]) ** 2),
        "group_var": lambda s: variance(student, "group_var", s["u"] ** 2),
    }


def hierarchical(student):
    x = X[:, :2]
    gram, moment = np.einsum("ng,ni,nj->gij", DUMMIES, x, x), DUMMIES.T @ (x * REAL[:, None])

    def coef(s):
        noise, between = 1 / s["sigma2"][:, None, None], 1 / s["group_var"][:, None]
        precision = gram * noise[..., None] + between[..., None] * np.eye(2)
        return student.normals("coef", precision, moment * noise + s["beta"][:, None] * between)

    def beta(s):
        mean, precision = student.normal_prior("beta", MEAN, SD)
        spread = 1 / (4 / s["group_var"] + precision)
        shift = s["coef"].sum(axis=1) / s["group_var"] + precision * mean
        return student.normal("beta", spread * shift, spread)

    return {"beta": [0, 0], "sigma2": 1, "group_var": [1, 1], "coef": np.zeros((4, 2))}, {
        "coef": coef,
        "beta": beta,
        "sigma2": lambda s: variance(
            student, "sigma2", (REAL - (s["coef"][:, GROUP] * x).sum(2)) ** 2
        ),
        "group_var": lambda s: variance(
            student, "group_var", (s["coef"].mT - s["beta"][..., None]) ** 2
        ),
    }


def single_site(student):
    """Linear regression, a coefficient at a time."""

    def beta(s):
        new = s["beta"].copy()
        for j, column in enumerate(X[:, :2].T):
            seen = s["beta"] if student.mistake == "stale-values" else new
            rest = REAL - seen @ X[:, :2].T + seen[:, j, None] * column
            spread = 1 / (column @ column / s["sigma2"] + SD**-2)
            new[:, j] = student.normal("beta", spread * (rest @ column) / s["sigma2"], spread)
        return new

    start, updates = linear(student, "beta", X[:, :2])
    return start, updates | {"beta": beta}


def scalar_mu(draws):
    return draws | {"mu": draws["mu"][..., 0]}


def usual(name):
    return f"variance-as-sd: {name}", "rate-as-scale: sigma2", "prior-ignored"


MEANS, SLOPES = {"mu": NORMAL, "sigma2": VARIANCE}, {"beta": NORMAL, "sigma2": VARIANCE}
PROBLEMS = [
    Problem(
        "NormalModel",
        lambda: gk.NormalModel(REAL, **MEANS),
        partial(linear, name="mu", x=ONES),
        (
            *usual("mu"),
            "variance-as-sd: prior of mu",
            "rate-as-scale: prior of sigma2",
            "prior-ignored: sigma2",
            "wrong-scale: sd as sigma2",
            "wrong-scale: precision as sigma2",
            "swapped-columns: mu and sigma2",
        ),
        scalar_mu,
    ),
    Problem(
        "NormalModel, Metropolis within Gibbs",
        lambda: gk.NormalModel(REAL, **MEANS),
        walk_within_gibbs,
        ("missing-jacobian", "missing-hastings: gamma proposal"),
        scalar_mu,
    ),
    Problem(
        "StudentTModel",
        lambda: gk.StudentTModel(REAL, **MEANS, nu=NU),
        partial(linear, name="mu", x=ONES, robust=True),
        usual("mu"),
        scalar_mu,
    ),
    Problem(
        "OneWayAnova",
        lambda: gk.OneWayAnova(REAL, GROUP, **MEANS),
        partial(linear, name="mu", x=DUMMIES),
        (*usual("mu"), "swapped-columns: mu"),
    ),
    Problem(
        "LinearRegression",
        lambda: gk.LinearRegression(REAL, X, **SLOPES),
        partial(linear, name="beta", x=X),
        (*usual("beta"), "variance-as-sd: prior of beta", "wrong-scale: precision as sigma2"),
    ),
    Problem(
        "LinearRegression, one at a time",
        lambda: gk.LinearRegression(REAL, X[:, :2], **SLOPES),
        single_site,
        ("variance-as-sd: beta", "stale-values"),
    ),
    Problem(
        "RobustRegression",
        lambda: gk.RobustRegression(REAL, X, **SLOPES, nu=NU),
        partial(linear, name="beta", x=X, robust=True),
        usual("beta"),
    ),
    Problem(
        "ProbitRegression",
        lambda: gk.ProbitRegression(BINARY, X, beta=NORMAL),
        probit,
        ("variance-as-sd: beta", "prior-ignored", "swapped-columns: beta"),
    ),
    Problem(
        "PoissonLogNormalRegression",
        lambda: gk.PoissonLogNormalRegression(COUNTS, X, **SLOPES),
        poisson_lognormal,
        ("variance-as-sd: beta", "prior-ignored: beta", "wrong-scale: precision as sigma2"),
    ),
    Problem(
        "RandomEffects",
        lambda: gk.RandomEffects(REAL, GROUP, **MEANS, group_var=VARIANCE),
        random_effects,
        (
            "variance-as-sd: u",
            "rate-as-scale: group_var",
            "stale-values",
            "wrong-scale: sd as group_var",
            "swapped-columns: sigma2 and group_var",
        ),
        scalar_mu,
    ),
    Problem(
        "HierarchicalRegression",
        lambda: gk.HierarchicalRegression(REAL, X[:, :2], GROUP, **SLOPES, group_var=VARIANCE),
        hierarchical,
        ("variance-as-sd: coef", "rate-as-scale: sigma2", "prior-ignored: beta", "stale-values"),
    ),
]
