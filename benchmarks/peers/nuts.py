"""Every model written out in NumPyro, and sampled by NUTS with compilation left out."""

import time
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from cases import Array, Case, Prior, Runner, Timed
from jax.scipy.special import log_ndtr, logsumexp, ndtr
from numpyro import distributions as dist
from numpyro import factor, sample
from numpyro.infer import MCMC, NUTS, init_to_value

numpyro.enable_x64()
# Too many to keep, and not reported by the library unless asked for.
LATENT = {"noise", "gaps"}


def draw(name: str, prior: Any, shape: Any = (), sigma2: Any = None) -> Any:
    if not isinstance(prior, Prior):
        return prior
    a = {key: jnp.asarray(value, float) for key, value in prior.args.items()}
    match prior.family:
        case "Flat":
            return sample(name, dist.ImproperUniform(dist.constraints.real, (), shape))
        case "Normal" if "cov" in a:
            law = dist.MultivariateNormal(a["mean"], a["cov"])
            return sample(name, law)
        case "Normal":
            law = dist.Normal(a["mean"], a["sd"])
        case "ConjugateNormal" if jnp.ndim(sigma2) >= 2:
            return sample(name, dist.MultivariateNormal(a["mean"], sigma2 / a["precision"]))
        case "ConjugateNormal" if a["precision"].ndim == 2:
            return sample(
                name, dist.MultivariateNormal(a["mean"], precision_matrix=a["precision"] / sigma2)
            )
        case "ConjugateNormal":
            law = dist.Normal(a["mean"], jnp.sqrt(sigma2 / a["precision"]))
        case "Gamma":
            law = dist.Gamma(a["shape"], a["rate"])
        case "InverseGamma":
            value = sample(name, dist.ImproperUniform(dist.constraints.positive, (), shape))
            factor(
                f"{name} prior", jnp.sum(-(a["shape"] + 1) * jnp.log(value) - a["scale"] / value)
            )
            return value
        case "Beta":
            law = dist.Beta(a["a"], a["b"])
        case "Dirichlet":
            return sample(name, dist.Dirichlet(jnp.broadcast_to(a["alpha"], shape)))
        case "InverseWishart":
            law = dist.InverseWishart(a["df"], a["scale"])
    return sample(name, law.expand(shape))


def observe(law: Any, y: Array) -> None:
    factor("likelihood", law.log_prob(y).sum())


def NormalModel(y: Array, mu: Any, sigma2: Any) -> None:
    s2 = draw("sigma2", sigma2)
    observe(dist.Normal(draw("mu", mu, sigma2=s2), jnp.sqrt(s2)), y)


def StudentTModel(y: Array, mu: Any, sigma2: Any, nu: Any) -> None:
    s2 = draw("sigma2", sigma2)
    observe(dist.StudentT(draw("nu", nu), draw("mu", mu, sigma2=s2), jnp.sqrt(s2)), y)


def GammaModel(y: Array, shape: Any, rate: Any) -> None:
    observe(dist.Gamma(draw("shape", shape), draw("rate", rate)), y)


def MultivariateNormalModel(Y: Array, mu: Any, Sigma: Any) -> None:
    S = draw("Sigma", Sigma)
    observe(dist.MultivariateNormal(draw("mu", mu, Y.shape[1:], S), S), Y)


def MultivariateTModel(Y: Array, mu: Any, Sigma: Any, nu: Any) -> None:
    S = draw("Sigma", Sigma)
    observe(
        dist.MultivariateStudentT(
            draw("nu", nu), draw("mu", mu, Y.shape[1:], S), jnp.linalg.cholesky(S)
        ),
        Y,
    )


def codes(group: Array) -> Any:
    levels, index = np.unique(group, return_inverse=True)
    return len(levels), index


def OneWayAnova(y: Array, group: Array, mu: Any, sigma2: Any) -> None:
    size, index = codes(group)
    s2 = draw("sigma2", sigma2)
    observe(dist.Normal(draw("mu", mu, (size,), s2)[index], jnp.sqrt(s2)), y)


def RandomEffects(y: Array, group: Array, mu: Any, sigma2: Any, group_var: Any) -> None:
    size, index = codes(group)
    u = sample("u", dist.Normal(0, jnp.sqrt(draw("group_var", group_var))).expand((size,)))
    observe(dist.Normal(draw("mu", mu) + u[index], jnp.sqrt(draw("sigma2", sigma2))), y)


def HierarchicalRegression(
    y: Array, X: Array, group: Array, beta: Any, sigma2: Any, group_var: Any
) -> None:
    size, index = codes(group)
    k = X.shape[1:]
    law = dist.Normal(draw("beta", beta, k), jnp.sqrt(draw("group_var", group_var, k)))
    coef = sample("coef", law.expand((size, *k)))
    observe(dist.Normal((X * coef[index]).sum(1), jnp.sqrt(draw("sigma2", sigma2))), y)


def LinearRegression(y: Array, X: Array, beta: Any, sigma2: Any) -> None:
    s2 = draw("sigma2", sigma2)
    observe(dist.Normal(X @ draw("beta", beta, X.shape[1:], s2), jnp.sqrt(s2)), y)


def RobustRegression(y: Array, X: Array, beta: Any, sigma2: Any, nu: Any) -> None:
    s2 = draw("sigma2", sigma2)
    observe(dist.StudentT(draw("nu", nu), X @ draw("beta", beta, X.shape[1:], s2), jnp.sqrt(s2)), y)


def ProbitRegression(y: Array, X: Array, beta: Any, threshold: Any = 0.0) -> None:
    eta = X @ draw("beta", beta, X.shape[1:]) - draw("threshold", threshold)
    factor("likelihood", log_ndtr((2 * y - 1) * eta).sum())


def OrdinalProbitRegression(y: Array, X: Array, beta: Any) -> None:
    gaps = sample("gaps", dist.ImproperUniform(dist.constraints.positive, (), (y.max() - 1,)))
    free = numpyro.deterministic("cutpoints", jnp.cumsum(gaps))
    cuts = jnp.concatenate([jnp.array([-1e3, 0.0]), free, jnp.array([1e3])])
    eta = X @ draw("beta", beta, X.shape[1:])
    factor("likelihood", jnp.log(ndtr(cuts[y + 1] - eta) - ndtr(cuts[y] - eta)).sum())


def LogisticRegression(y: Array, X: Array, beta: Any, trials: Any = 1) -> None:
    eta = X @ draw("beta", beta, X.shape[1:])
    factor("likelihood", (y * eta - trials * jax.nn.softplus(eta)).sum())


def poisson(y: Array, eta: Any) -> None:
    factor("likelihood", (y * eta - jnp.exp(eta)).sum())


def PoissonRegression(y: Array, X: Array, beta: Any, offset: Any = 0.0) -> None:
    poisson(y, offset + X @ draw("beta", beta, X.shape[1:]))


def PoissonLogNormalRegression(y: Array, X: Array, beta: Any, sigma2: Any) -> None:
    s2 = draw("sigma2", sigma2)
    noise = sample("noise", dist.Normal().expand(y.shape))
    poisson(y, X @ draw("beta", beta, X.shape[1:], s2) + jnp.sqrt(s2) * noise)


def ZeroInflatedPoisson(y: Array, p: Any, rate: Any) -> None:
    observe(dist.ZeroInflatedPoisson(1 - draw("p", p), draw("rate", rate)), y)


def PoissonRegressionMixture(y: Array, x: Array, alpha: Any, beta: Any, weight: Any) -> None:
    a, b, w = draw("alpha", alpha), draw("beta", beta), draw("weight", weight)
    flat, sloped = jnp.log(w) - a, jnp.log1p(-w) + b * x * y - a * jnp.exp(b * x)
    factor("likelihood", y.sum() * jnp.log(a) + jnp.logaddexp(flat, sloped).sum())


def NormalMixture(y: Array, components: int, mu: Any, sigma2: Any, weights: Any) -> None:
    s2 = draw("sigma2", sigma2, (components,))
    each = dist.Normal(draw("mu", mu, (components,), s2), jnp.sqrt(s2)).log_prob(y[:, None])
    factor(
        "likelihood", logsumexp(each + jnp.log(draw("weights", weights, (components,))), 1).sum()
    )


def MultivariateNormalMixture(Y: Array, components: int, mu: Any, Sigma: Any, weights: Any) -> None:
    S = draw("Sigma", Sigma, (components,))
    m = draw("mu", mu, sigma2=S)
    each = jnp.stack(
        [dist.MultivariateNormal(m[j], S[j]).log_prob(Y) for j in range(components)], 1
    )
    factor(
        "likelihood", logsumexp(each + jnp.log(draw("weights", weights, (components,))), 1).sum()
    )


def AR1(y: Array, mu: Any, sigma2: Any) -> None:
    phi, s2, m = sample("phi", dist.Uniform(-1, 1)), draw("sigma2", sigma2), draw("mu", mu)
    factor("start", dist.Normal(m, jnp.sqrt(s2 / (1 - phi**2))).log_prob(y[0]))
    observe(dist.Normal(m + phi * (y[:-1] - m), jnp.sqrt(s2)), y[1:])


def starting_values(case: Case) -> Any:
    """Start near the data, so that no chain begins in a minor mode or an overflow."""
    y, start = case.data[0], {}
    if case.model.endswith("NormalMixture"):
        order = np.argsort(y if y.ndim == 1 else y[:, 0])
        parts = np.array_split(y[order], case.data[1])
        start = {"mu": [p.mean(0) for p in parts], "weights": [1 / len(parts)] * len(parts)}
        start |= (
            {"sigma2": [p.var() for p in parts]}
            if y.ndim == 1
            else {"Sigma": [np.cov(p.T) for p in parts]}
        )
    elif y.ndim == 2:
        start = {"mu": y.mean(0), "Sigma": np.cov(y.T)}
    elif case.model == "HierarchicalRegression":
        line = np.linalg.lstsq(case.data[1], y)[0]
        start = {
            "beta": line,
            "coef": [line] * codes(case.data[2])[0],
            "sigma2": y.var() / 4,
            "group_var": np.ones(len(line)),
        }
    elif case.model.endswith("Regression"):
        start = {"beta": np.zeros(case.data[1].shape[1])}
    return init_to_value(
        values={key: jnp.asarray(np.array(value, float)) for key, value in start.items()}
    )


def by_mean(sample: Any) -> Any:
    """Order the components of each mixture draw by the first coordinate of their means."""
    mu = sample["mu"]
    order = np.argsort(mu if mu.ndim == 3 else mu[..., 0], axis=2)
    return {
        k: np.take_along_axis(v, order.reshape(order.shape + (1,) * (v.ndim - 3)), 2)
        for k, v in sample.items()
    }


def runner(case: Case) -> Runner | None:
    if case.model == "PoissonChangePoint":
        return None  # NUTS cannot move an integer
    dense = case.model not in ("PoissonLogNormalRegression", "HierarchicalRegression")
    dense &= not (case.model.endswith("Regression") and case.data[1].shape[1] > 50)
    kernel = NUTS(
        lambda: globals()[case.model](*case.data, **case.keywords),
        dense_mass=dense,
        init_strategy=starting_values(case),
    )

    def run(draws: int) -> Timed:
        def chain(key: Any) -> Any:
            mcmc = MCMC(kernel, num_warmup=500, num_samples=draws, progress_bar=False)
            mcmc.run(key)
            return mcmc.get_samples()

        key = jax.random.key(0)
        compiled = jax.jit(chain).lower(key).compile()
        begin = time.perf_counter()
        found = jax.block_until_ready(compiled(key))
        seconds = time.perf_counter() - begin
        result = {name: np.asarray(found[name])[None] for name in found if name not in LATENT}
        return by_mean(result) if case.model.endswith("NormalMixture") else result, seconds

    return run
