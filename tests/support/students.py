"""Small samplers written by hand, right or with a mistake, for the tests of grading."""

from functools import cache

import numpy as np
from scipy import special

import gibbskit as gk

Y = np.array([2.1, 3.4, 2.8, 1.9, 3.1, 2.6, 3.9, 2.2, 2.9, 3.3, 1.4, 2.7])
X = {"(Intercept)": np.ones(12), "age": np.arange(12.0), "smoke": np.arange(12) % 2}
NORMAL = gk.NormalModel(Y, mu=gk.Normal(2, sd=0.5), sigma2=gk.InverseGamma(3, scale=4))
GAMMA = gk.GammaModel(Y, shape=gk.Gamma(3, rate=0.25), rate=gk.Gamma(3, rate=2))
LINEAR = gk.LinearRegression(Y, X, beta=gk.Flat(), sigma2=gk.InverseGamma(3, scale=4))


def normal_step(params, y, rng, mistake=None):
    """One Gibbs sweep for NORMAL, on any number of chains."""
    precision, shape, scale = (0, 0, 0) if mistake == "prior-ignored" else (4, 3, 4)
    variance = 1 / (precision + len(y) / params["sigma2"])
    mean = variance * (2 * precision + y.sum() / params["sigma2"])
    mu = rng.normal(mean, variance if mistake == "variance-as-sd" else np.sqrt(variance))
    used = params["mu"] if mistake == "stale-values" else mu
    rate = scale + (y @ y - 2 * used * y.sum() + len(y) * used**2) / 2
    draw = rng.gamma(shape + len(y) / 2, rate if mistake == "rate-as-scale" else 1 / rate)
    return {"mu": mu, "sigma2": 1 / draw}


def normal_gibbs(mistake=None, draws=1000, chains=4, seed=0, y=Y):
    rng, state, path = (
        np.random.default_rng(seed),
        dict.fromkeys(("mu", "sigma2"), np.ones(chains)),
        [],
    )
    for _ in range(draws + 20):
        path.append(state := normal_step(state, y, rng, mistake))
    return {name: np.array([state[name] for state in path[20:]]).T for name in state}


def normal_sampler(mistake, y, rng):
    """As `calibrate` takes it, once the mistake is bound."""
    return normal_gibbs(mistake, draws=10, chains=10, seed=rng, y=y)


@cache
def gamma_walk(mistake=None, draws=2500, chains=16):
    """For GAMMA, on the logs. With "missing-hastings", proposals come from a normal fit instead."""
    rng, centre = np.random.default_rng(1), np.array([2.0, 0.95])
    root = np.linalg.cholesky([[0.12, 0.113], [0.113, 0.118]])

    def log_density(z):
        shape, rate = np.exp(z.T)
        fit = len(Y) * (shape * z[:, 1] - special.gammaln(shape)) + shape * np.log(Y).sum()
        power = 3 - (mistake == "missing-jacobian")
        return fit - rate * Y.sum() + power * z.sum(axis=1) - 0.25 * shape - 2 * rate

    if mistake == "missing-hastings":
        pilot = np.log([values.ravel() for values in gamma_walk().values()])
        centre, root = pilot.mean(axis=1), np.linalg.cholesky(np.cov(pilot))
    z, path = np.tile(centre, (chains, 1)), []
    for noise in rng.standard_normal((draws + 100, chains, 2)) @ root.T:
        new = centre + noise if mistake == "missing-hastings" else z + 2.2 * noise
        accept = np.log(rng.random(chains)) < log_density(new) - log_density(z)
        path.append(z := np.where(accept[:, None], new, z))
    shape, rate = np.exp(path[100:]).T
    return {"shape": shape, "rate": rate}


def linear_draws(draws=1500, seed=0):
    """Independent draws for LINEAR, as columns: three coefficients and sigma2."""
    rng, x = np.random.default_rng(seed), np.column_stack(list(X.values()))
    fit, squares = np.linalg.lstsq(x, Y)[:2]
    sigma2 = (4 + squares / 2) / rng.gamma(3 + 9 / 2, size=draws)
    noise = rng.multivariate_normal(np.zeros(3), np.linalg.inv(x.T @ x), draws)
    return np.column_stack([fit + np.sqrt(sigma2)[:, None] * noise, sigma2])


def autoregressive(rng, shape, time):
    """Stationary standard normal series along the last axis, with this autocorrelation time."""
    phi, noise = (time - 1) / (time + 1), rng.standard_normal(shape)
    for t in range(1, shape[-1]):
        noise[..., t] = phi * noise[..., t - 1] + np.sqrt(1 - phi**2) * noise[..., t]
    return noise


@cache
def standard_normal(dim):
    return gk.Target(lambda x: -np.vecdot(x, x) / 2, np.zeros(dim), vectorized=True)
