import copy
import pickle

import numpy as np
import pytest

import gibbskit as gk

PRIORS = [
    gk.Flat(),
    gk.Normal(0, sd=10),
    gk.Normal([1, 2], cov=[[2, 1], [1, 2]]),
    gk.ConjugateNormal(0, precision=0),
    gk.Gamma(2, rate=0.5),
    gk.Gamma(2, scale=0.5),
    gk.InverseGamma(-0.5, scale=0),
    gk.InverseWishart(4, scale=np.eye(2)),
    gk.Beta(0.5, 2),
    gk.Dirichlet([1, 2, 3]),
]


@pytest.mark.parametrize("prior", PRIORS, ids=repr)
def test_repr_pickle_and_copy_give_an_equal_prior(prior):
    twins = eval("gk." + repr(prior)), pickle.loads(pickle.dumps(prior)), copy.deepcopy(prior)
    assert {prior, *twins} == {prior}
    assert PRIORS.count(prior) == 1


def test_priors_are_immutable_and_keep_their_own_copy():
    mean = np.zeros(2)
    prior = gk.Normal(mean, var=4)
    mean[0] = 9
    assert (prior.mean.tolist(), prior.var, prior.sd) == ([0, 0], 4, None)
    with pytest.raises(AttributeError):
        prior.var = 1
    with pytest.raises(ValueError, match="read-only"):
        prior.mean[0] = 1


@pytest.mark.parametrize("kind", [gk.Normal, gk.Gamma, gk.InverseGamma, gk.ConjugateNormal])
def test_what_is_easy_to_confuse_is_keyword_only(kind):
    with pytest.raises(TypeError):
        kind(1, 2)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Normal(0)", "exactly one of sd=, var=, precision=, cov="),
        ("Normal(0, sd=1, var=1)", "exactly one"),
        ("Normal(0, sd=0)", "sd must be positive"),
        ("Normal(0, var=np.nan)", "var must be positive"),
        ("Normal(np.inf, sd=1)", "mean must be finite"),
        ("Normal(None, sd=1)", "mean must be a number"),
        ("Normal('0', sd=1)", "mean must be a number"),
        ("Normal([[0], [1, 2]], sd=1)", "mean must be a number"),
        ("Normal(0, var=np.eye(2))", "cov="),
        ("Normal(0, cov=4)", "square matrix"),
        ("Normal(0, cov=[[1, 2], [2, 1]])", "positive definite"),
        ("Normal(0, cov=[[1, 1], [1, 1]])", "positive definite"),
        ("Normal(0, cov=[[1, 0.5], [0, 1]])", "not symmetric"),
        ("Normal(0, precision=-1)", "not be negative"),
        ("ConjugateNormal(0, precision=[[0, 1], [1, 0]])", "semidefinite"),
        ("Gamma(1)", "exactly one of rate=, scale="),
        ("Gamma(-1, rate=1)", "shape must not be negative"),
        ("Gamma(1, scale=0)", "rate=0"),
        ("InverseGamma(-1, scale=1)", "unless the scale is 0"),
        ("InverseGamma(1, scale=-1)", "not be negative"),
        ("InverseWishart([1, 2], scale=1)", "one number"),
        ("Beta(1, -1)", "b must not be negative"),
        ("Dirichlet([1, np.nan])", "finite"),
    ],
)
def test_bad_arguments_are_named(text, message):
    with pytest.raises(gk.InputError, match=message):
        eval("gk." + text)


def test_every_way_of_stating_a_normal_is_the_same_prior():
    sd, params = np.array([0.5, 3]), {"beta": [1.0, -2.0]}
    ways = {"sd": sd, "var": sd**2, "precision": sd**-2, "cov": np.diag(sd**2)}
    priors = [gk.Normal(1, **{k: v}) for k, v in ways.items()]
    priors.append(gk.Normal(1, precision=np.diag(sd**-2)))
    found = [gk.PoissonRegression([1], [[1, 1]], beta=p).log_prior(params) for p in priors]
    np.testing.assert_allclose(found, -0.5 - np.log(2 * np.pi * 1.5))


def test_a_prior_that_does_not_fit_its_parameter_is_refused():
    y, x = [1, 2], np.eye(2)
    for prior in (
        gk.Normal([0, 0, 0], sd=1),
        gk.Normal(0, sd=[1, 1, 1]),
        gk.Normal(0, cov=np.eye(3)),
    ):
        with pytest.raises(gk.InputError, match=r"prior of beta has a \w+ of shape \(3,"):
            gk.PoissonRegression(y, x, beta=prior)
    with pytest.raises(gk.InputError, match=r"InverseGamma\(p, scale=q\)"):
        gk.LinearRegression(y, x, sigma2=gk.Gamma(1, rate=1))
    with pytest.raises(gk.InputError, match="narrower than float64"):
        gk.PoissonRegression(y, x, beta=gk.Normal(1, sd=1e-20))


def test_priors_by_coefficient_name_leave_the_rest_at_the_default():
    y, x = [1, 2, 4], {"one": [1, 1, 1], "dose": [0, 1, 3]}
    default = gk.PoissonRegression(y, x).priors["beta"]
    mixed = gk.PoissonRegression(y, x, beta={"dose": gk.Normal(2, var=4)}).priors["beta"]
    np.testing.assert_allclose([mixed.mean, mixed.sd], [[default.mean[0], 2], [default.sd[0], 2]])
    with pytest.raises(gk.InputError, match=r"beta\[age\], but they are one, dose"):
        gk.PoissonRegression(y, x, beta={"age": gk.Flat()})


def test_a_negative_shape_needs_a_zero_scale_only_in_its_own_element():
    assert gk.InverseGamma([-0.5, 2], scale=[0, 1]).shape[0] == -0.5
    with pytest.raises(gk.InputError, match="unless the scale is 0"):
        gk.InverseGamma([-0.5, 2], scale=[1, 0])
