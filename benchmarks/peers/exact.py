"""Independent draws in vectorised NumPy: what an expert would write for a closed form."""

import time
from typing import Any

import numpy as np
from cases import Array, Case, Runner, Timed
from scipy import special


def change_point(
    y: Array, rate: Any, allow_no_change: bool = False, *, size: tuple[int, ...]
) -> Any:
    rng = np.random.default_rng(0)
    m = np.arange(1, len(y) + allow_no_change)
    before = np.cumsum(y)[m - 1]
    shape = np.asarray(rate.args["shape"]) + np.column_stack([before, y.sum() - before])
    exposure = np.asarray(rate.args["rate"]) + np.column_stack([m, len(y) - m])
    pick = rng.choice(
        len(m), size, p=special.softmax((special.gammaln(shape) - shape * np.log(exposure)).sum(1))
    )
    return {"change": m[pick], "rate": rng.gamma(shape[pick], 1 / exposure[pick])}


def linear(y: Array, X: Array, beta: Any, sigma2: Any, *, size: tuple[int, ...]) -> Any:
    rng, k, c = np.random.default_rng(0), X.shape[1], beta.args["precision"]
    cov = np.linalg.inv(X.T @ X + c * np.eye(k))
    mean = cov @ (X.T @ y + c * beta.args["mean"])
    scale = (
        sigma2.args["scale"]
        + (np.sum((y - X @ mean) ** 2) + c * np.sum((mean - beta.args["mean"]) ** 2)) / 2
    )
    s2 = scale / rng.standard_gamma(sigma2.args["shape"] + len(y) / 2, size)
    return {
        "sigma2": s2,
        "beta": mean
        + np.sqrt(s2)[..., None] * (rng.standard_normal((*size, k)) @ np.linalg.cholesky(cov).T),
    }


def normal(y: Array, mu: Any, sigma2: Any, *, size: tuple[int, ...]) -> Any:
    draws = linear(y, np.ones((len(y), 1)), mu, sigma2, size=size)
    return {"sigma2": draws["sigma2"], "mu": draws["beta"][..., 0]}


def multivariate_normal(Y: Array, mu: Any, Sigma: Any, *, size: tuple[int, ...]) -> Any:
    rng, (n, d), c = np.random.default_rng(0), Y.shape, mu.args["precision"]
    shift = Y.mean(0) - mu.args["mean"]
    scale = Sigma.args["scale"] + (n - 1) * np.cov(Y.T) + c * n / (c + n) * np.outer(shift, shift)
    bartlett = np.tril(rng.standard_normal((*size, d, d)), -1)
    bartlett[..., range(d), range(d)] = np.sqrt(
        rng.chisquare(Sigma.args["df"] + n - np.arange(d), (*size, d))
    )
    root = np.linalg.cholesky(scale) @ np.linalg.inv(bartlett).mT
    noise = (root @ rng.standard_normal((*size, d, 1)))[..., 0] / np.sqrt(c + n)
    return {"Sigma": root @ root.mT, "mu": mu.args["mean"] + shift * n / (c + n) + noise}


def runner(case: Case) -> Runner | None:
    conjugate = any(
        getattr(prior, "family", None) == "ConjugateNormal" for prior in case.keywords.values()
    )
    table = {
        "NormalModel": normal,
        "LinearRegression": linear,
        "MultivariateNormalModel": multivariate_normal,
    }
    sampler = (table if conjugate else {"PoissonChangePoint": change_point}).get(case.model)

    def run(draws: int) -> Timed:
        begin = time.perf_counter()
        return sampler(*case.data, **case.keywords, size=(1, draws)), time.perf_counter() - begin

    return sampler and run
