import numpy as np
import pytest
from scipy import special, stats
from support.truth import LIMIT, assert_cdf, grid_cdf, quick

import gibbskit as gk

JEFFREYS, RATE = gk.Beta(0.5, 0.5), gk.Gamma(0.5, rate=0.1)
DATA = {
    "all zeros": np.zeros(30),
    "no zeros": np.array([1, 3, 2, 5]),
    "one row": np.array([2]),
    "p against 1": np.repeat([0, 1, 2, 3], [30, 40, 20, 8]),
    "a long ridge": np.repeat([0, 1], [995, 5]),
}


def quadrature(y):
    """The CDFs of logit p and of log rate, from the likelihood on a grid."""
    logit, log_rate = np.linspace(-30, 30, 1201)[:, None], np.linspace(-30, 6, 1441)
    log_p, log_q, rate = special.log_expit(logit), special.log_expit(-logit), np.exp(log_rate)
    density = (log_p + log_q) / 2 + (0.5 + y.sum()) * log_rate - 0.1 * rate
    density += (y > 0).sum() * (log_p - rate) + (y == 0).sum() * np.logaddexp(log_q, log_p - rate)
    mass = np.exp(density - density.max()) + 1e-300
    return grid_cdf(logit[:, 0], np.log(mass.sum(1))), grid_cdf(log_rate, np.log(mass.sum(0)))


@pytest.mark.parametrize("name", DATA)
def test_auto_matches_quadrature(name):
    p, rate = quadrature(DATA[name])
    post = quick(gk.ZeroInflatedPoisson(DATA[name], p=JEFFREYS, rate=RATE), 5000)
    assert_cdf(special.logit(post["p"]), p)
    assert_cdf(np.log(post["rate"]), rate)
    if name == "p against 1":
        with pytest.raises(AssertionError):  # p taken as the share of extra zeros
            assert_cdf(-special.logit(post["p"]), p)


@pytest.mark.parametrize("method", ["auto", "gibbs"])
def test_huge_counts_leave_no_doubt_about_the_zeros(method):
    y = np.array([0, 0, 0, 3_000_000_000, 3_000_050_000])
    model = gk.ZeroInflatedPoisson(y, rate=gk.Gamma(0, rate=0))
    post = quick(model, 4000, method=method)
    assert_cdf(post["p"], stats.beta(3, 4).cdf)
    assert_cdf(post["rate"], stats.gamma(y.sum(), scale=0.5).cdf)


def test_latents_mark_the_poisson_rows():
    post = quick(gk.ZeroInflatedPoisson([0, 2, 0, 1]), 3000, keep_latent=True)
    poisson = post["p"] * np.exp(-post["rate"])
    miss = post["latent"][..., 0] - poisson / (poisson + 1 - post["p"])
    assert abs(miss.mean()) < LIMIT * miss.std() / np.sqrt(miss.size)
    assert (post["latent"][..., [1, 3]] == 1).all()


@pytest.mark.parametrize(
    ("y", "priors", "message"),
    [
        ([0, 1], {"p": gk.Beta(1, 0)}, "p = 1"),
        ([0, 0], {"p": gk.Beta(0, 1)}, "prior of p"),
        ([0, 0], {"rate": gk.Gamma(1, rate=0)}, "prior of rate"),
        ([0, 0], {"rate": gk.Gamma(0, rate=1)}, "prior of rate"),
    ],
)
def test_improper_posteriors_are_refused(y, priors, message):
    with pytest.raises(gk.ImproperPosteriorError, match=message):
        gk.ZeroInflatedPoisson(y, **priors)
