"""Random walks and independence samplers on log densities that are written out here."""

from functools import partial

import numpy as np
from scipy import optimize, special

import gibbskit as gk
from students.regressions import (
    BINARY,
    COUNTS,
    MEAN,
    NORMAL,
    REAL,
    SCALE,
    SD,
    SHAPE,
    VARIANCE,
    N,
    X,
)
from students.student import Problem
from students.vectors_and_counts import GAMMA, POSITIVE, RATE

LEVELS = np.digitize(REAL, np.quantile(REAL, [1 / 3, 2 / 3]))
FAR = 40  # posterior sds from the mode, for a start whose warm-up is kept


def normal_prior(student, name, x):
    mean, precision = student.normal_prior(name, MEAN, SD)
    return -precision * ((x - mean) ** 2).sum(axis=1) / 2


def gamma_prior(student, name, x):
    shape, rate = student.gamma_prior(name, SHAPE, RATE)
    return 0 if student.errs("prior-ignored", name) else (shape - 1) * np.log(x) - rate * x


def jacobian(student, terms):
    return 0 if student.mistake == "missing-jacobian" else terms


# Each density is of points z (chain, dim) on an unbounded scale.


def logistic(student, z):
    eta = z @ X.T
    return eta @ BINARY - np.log1p(np.exp(eta)).sum(axis=1) + normal_prior(student, "beta", z)


def poisson(student, z):
    eta = z @ X.T
    return eta @ COUNTS - np.exp(eta).sum(axis=1) + normal_prior(student, "beta", z)


def gamma(student, z):
    shape, rate = np.exp(z.T)
    fit = N * (shape * z[:, 1] - special.gammaln(shape)) + shape * np.log(POSITIVE).sum()
    priors = gamma_prior(student, "shape", shape) + gamma_prior(student, "rate", rate)
    return fit - rate * POSITIVE.sum() + priors + jacobian(student, z.sum(axis=1))


def ordinal(student, z):
    eta, cut = z[:, :2] @ X[:, :2].T, np.exp(z[:, 2:])
    low, high = special.ndtr(-eta), special.ndtr(cut - eta)
    fit = np.log(np.choose(LEVELS, [low, high - low, 1 - high])).sum(axis=1)
    return fit + normal_prior(student, "beta", z[:, :2]) + jacobian(student, z[:, 2])


def poisson_mixture(student, z):
    alpha, beta, weight = np.exp(z[:, :1]), z[:, 1:2], special.expit(z[:, 2:])
    tilt, y = beta * X[:, 1], np.minimum(COUNTS, 8)
    mixed = weight * np.exp(-alpha) + (1 - weight) * np.exp(y * tilt - alpha * np.exp(tilt))
    logs = np.log(weight * (1 - weight))[:, 0]
    priors = gamma_prior(student, "alpha", alpha[:, 0]) + normal_prior(student, "beta", beta) + logs
    return (
        y.sum() * z[:, 0] + np.log(mixed).sum(axis=1) + priors + jacobian(student, z[:, 0] + logs)
    )


def autoregression(student, z):
    apart, sigma2, phi = REAL - z[:, :1], np.exp(z[:, 1]), np.tanh(z[:, 2])
    squares = ((apart[:, 1:] - phi[:, None] * apart[:, :-1]) ** 2).sum(axis=1)
    squares += (1 - phi**2) * apart[:, 0] ** 2
    shape, scale = student.gamma_prior("sigma2", SHAPE, SCALE)
    fit = np.log(1 - phi**2) / 2 - (N / 2 + shape + 1) * z[:, 1] - (squares / 2 + scale) / sigma2
    return (
        fit
        + normal_prior(student, "mu", z[:, :1])
        + jacobian(student, z[:, 1] + np.log(1 - phi**2))
    )


def inverse_gaussian(x):
    return -1.5 * np.log(x[:, 0]) - 1.5 * x[:, 0] - 2 / x[:, 0]


def log_inverse_gaussian(student, z):
    return inverse_gaussian(np.exp(z)) + jacobian(student, z[:, 0])


def student_t(df, x):
    return -(df + 1) / 2 * np.log1p(x[:, 0] ** 2 / df)


def metropolis(student, density, dim, independent=False, stride=2.4):
    """Scaled by the curvature at the mode. Independent proposals are 1.3 or 0.9 times as wide."""
    density, rng = partial(density, student), student.rng
    fit = optimize.minimize(lambda z: -density(z[None])[0], np.full(dim, 0.1))
    mode, eye = fit.x, 1e-3 * np.eye(dim)
    corners = (
        a * b * density(mode + (a * eye[:, None] + b * eye).reshape(-1, dim))
        for a in (1, -1)
        for b in (1, -1)
    )
    root = np.linalg.cholesky(np.linalg.inv(-sum(corners).reshape(dim, dim) / 4e-6))
    width = 0.9 if student.mistake.endswith("narrow proposal") else 1.3
    whiten, known = np.linalg.inv(width * root), {}
    stride *= 1000 if student.mistake == "stuck" else 1

    def weight(z):
        corrected = independent and not student.errs("missing-hastings", "narrow proposal")
        return density(z) + (((z - mode) @ whiten.T) ** 2).sum(axis=1) / 2 * corrected

    def point(s):
        z, noise = s["z"], rng.standard_normal(s["z"].shape) @ root.T
        proposed = mode + width * noise if independent else z + stride / dim**0.5 * noise
        current, new = known["weight"] if known else weight(z), weight(proposed)
        take = np.log(rng.random(len(z))) < new - current
        known["weight"] = np.where(take, new, current)
        return np.where(take[:, None], proposed, z)

    return {"z": mode + FAR * root[:, 0] * (student.mistake == "warmup-kept")}, {"z": point}


def problem(name, reference, density, dim, named, mistakes=(), **options):
    sampler = partial(metropolis, density=density, dim=dim, **options)
    return Problem(name, reference, sampler, mistakes, lambda draws: named(draws["z"]))


def gamma_model():
    return gk.GammaModel(POSITIVE, shape=GAMMA, rate=GAMMA)


def shape_and_rate(z):
    return {"shape": np.exp(z[..., 0]), "rate": np.exp(z[..., 1])}


def t_target(df):
    return problem(
        f"Target, t with {df} df",
        lambda: gk.Target(partial(student_t, df), [0.0], vectorized=True),
        lambda _, z: student_t(df, z),
        1,
        lambda z: {"x": z},
        stride=4.0,
    )


def regression(name, y, density, mistakes, **options):
    model = partial(getattr(gk, name.partition(",")[0]), y, X, beta=NORMAL)
    return problem(name, model, density, 3, lambda z: {"beta": z}, mistakes, **options)


UNCORRECTED = ("missing-hastings", "missing-hastings: narrow proposal")
WALK = ("accepted-only", "warmup-kept", "stuck")
PROBLEMS = [
    regression(
        "LogisticRegression",
        BINARY,
        logistic,
        (*WALK, "prior-ignored", "variance-as-sd: prior of beta"),
    ),
    regression(
        "LogisticRegression, independence",
        BINARY,
        logistic,
        UNCORRECTED,
        independent=True,
    ),
    regression("PoissonRegression", COUNTS, poisson, (*WALK, "swapped-columns: beta")),
    regression("PoissonRegression, sticky", COUNTS, poisson, ("accepted-only",), stride=7.0),
    problem(
        "GammaModel",
        gamma_model,
        gamma,
        2,
        shape_and_rate,
        (
            *WALK,
            "missing-jacobian",
            "prior-ignored",
            "rate-as-scale: prior of shape",
            "swapped-columns: shape and rate",
        ),
    ),
    problem(
        "GammaModel, independence",
        gamma_model,
        gamma,
        2,
        shape_and_rate,
        UNCORRECTED,
        independent=True,
    ),
    problem(
        "OrdinalProbitRegression",
        lambda: gk.OrdinalProbitRegression(LEVELS, X[:, :2], beta=NORMAL),
        ordinal,
        3,
        lambda z: {"beta": z[..., :2], "cutpoints": np.exp(z[..., 2:])},
        ("missing-jacobian", "prior-ignored"),
    ),
    problem(
        "PoissonRegressionMixture",
        lambda: gk.PoissonRegressionMixture(
            np.minimum(COUNTS, 8), X[:, 1], alpha=GAMMA, beta=NORMAL, weight=gk.Beta(2, 2)
        ),
        poisson_mixture,
        3,
        lambda z: {
            "alpha": np.exp(z[..., 0]),
            "beta": z[..., 1],
            "weight": special.expit(z[..., 2]),
        },
        ("missing-jacobian", "rate-as-scale: prior of alpha"),
    ),
    problem(
        "AR1",
        lambda: gk.AR1(REAL, mu=NORMAL, sigma2=VARIANCE),
        autoregression,
        3,
        lambda z: {"mu": z[..., 0], "sigma2": np.exp(z[..., 1]), "phi": np.tanh(z[..., 2])},
        ("missing-jacobian", "rate-as-scale: prior of sigma2", "wrong-scale: precision as sigma2"),
    ),
    problem(
        "Target, inverse Gaussian",
        lambda: gk.Target(inverse_gaussian, [1.0], bounds=[(0, None)], vectorized=True),
        log_inverse_gaussian,
        1,
        lambda z: {"x": np.exp(z)},
        (*WALK, "missing-jacobian"),
    ),
    problem(
        "Target, inverse Gaussian, independence",
        lambda: gk.Target(inverse_gaussian, [1.0], bounds=[(0, None)], vectorized=True),
        log_inverse_gaussian,
        1,
        lambda z: {"x": np.exp(z)},
        UNCORRECTED,
        independent=True,
    ),
    t_target(3),
    t_target(1),
]
