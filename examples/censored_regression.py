"""Censored (tobit) regression, built from a LinearRegression chain and truncated normals.

A censored row says only that its response is at most the limit. Given a value for each such
response the model is a plain linear regression, so the sweep has two steps (Chib, 1992).
"""

import numpy as np

import gibbskit as gk


def censored_regression(y, X, limit, draws, *, rng=None, warmup=200, **priors):
    """Draws of beta (draws, k) and sigma2 (draws). Responses at or below `limit` are censored."""
    rng = np.random.default_rng(rng)
    complete, X = np.maximum(y, limit, dtype=float), np.asarray(X, dtype=float)
    censored = complete <= limit
    chain = gk.LinearRegression(complete, X, **priors).chain(rng=rng, method="gibbs")
    beta, sigma2 = np.empty((draws, X.shape[1])), np.empty(draws)
    for i in range(-warmup, draws):
        # beta and sigma2, given the completed response
        values = chain.step()
        # each censored response ~ N(x beta, sigma2), below the limit
        mean, sd = X[censored] @ values["beta"], np.sqrt(values["sigma2"])
        complete[censored] = gk.random.truncated_normal(mean, sd, -np.inf, limit, rng=rng)
        chain.set_response(complete)
        if i >= 0:
            beta[i], sigma2[i] = values["beta"], values["sigma2"]
    return {"beta": beta, "sigma2": sigma2}


def main():
    rng = np.random.default_rng(1)
    X = np.column_stack([np.ones(200), rng.normal(size=200)])
    y = np.maximum(X @ [0.5, 2.0] + rng.normal(size=200), 0)
    draws = censored_regression(y, X, 0.0, 2000, rng=rng)
    print(f"{np.sum(y == 0)} of {len(y)} rows are censored; the true beta is [0.5 2.0]")
    print("ignoring the censoring:", np.linalg.lstsq(X, y)[0].round(2))
    print("posterior mean:", draws["beta"].mean(axis=0).round(2))
    print("posterior sd:", draws["beta"].std(axis=0).round(2))


if __name__ == "__main__":
    main()
