"""The likelihood given the latent variables that a textbook Gibbs sampler draws.

Only terms that depend on a mean, a variance or a rate are kept.
"""

from typing import Any

import numpy as np

from gibbskit._typing import Array, Draws, Floats


def _normal(residual: Floats, variance: Any, weight: Any = 1.0) -> Floats:
    """Rows (m, n) that are N(0, variance / weight), with a variance that broadcasts to them."""
    return np.asarray(-(weight * residual**2 / variance + np.log(variance)) / 2)


def _vectors(residual: Floats, covariance: Floats, weight: Any = 1.0) -> Floats:
    """Rows (m, n, d) that are N(0, covariance / weight), with covariances (m, d, d)."""
    distance = np.einsum("mnd,mnd->mn", residual @ np.linalg.inv(covariance), residual)
    return np.asarray(-(weight * distance + np.linalg.slogdet(covariance)[1][:, None]) / 2)


def _component(y: Floats, mu: Floats, spread: Floats, weight: Any = 1.0) -> Floats:
    if y.ndim > 1:
        return _vectors(y - mu[:, None], spread, weight)
    return _normal(y - mu[:, None], spread[:, None], weight)


def log_likelihood(model: Any, params: Draws, latent: Array) -> Floats:
    """By row (m, n), for params (m, ...) and their latents (m, n)."""
    y, spread = model._y, params.get("sigma2", params.get("Sigma", np.ones(len(latent))))
    if "weights" in params:  # the latents are labels
        parts = (
            np.where(latent == j, _component(y, params["mu"][:, j], spread[:, j]), 0)
            for j in range(params["weights"].shape[1])
        )
        return np.asarray(sum(parts))
    if "nu" in model.priors:  # they are weights
        if "beta" in params:
            return _normal(y - model._predictor(params), spread[:, None], latent)
        return _component(y, params["mu"], spread, latent)
    if "rate" in params:  # 1 marks a count that is not a structural zero
        rate = params["rate"][:, None]
        return np.asarray(latent * (y * np.log(rate) - rate))
    if "alpha" in params:  # 1 marks a count from the regression
        rate = params["alpha"][:, None] * np.exp(latent * params["beta"][:, None] * model._x)
        return np.asarray(y * np.log(rate) - rate)
    return _normal(latent - model._predictor(params), spread[:, None])  # they are normal
