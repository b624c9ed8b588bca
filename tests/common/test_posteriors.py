"""Every model and method samples the right distribution."""

from functools import cache

import numpy as np
from catalogue import every_method, every_spec
from support.truth import LIMIT, WeightedPrior, columns, quick


@cache
def truth(spec):
    return WeightedPrior(spec.build(), spec.prior_draws)


@every_method()
def test_draws_match_the_weighted_prior(spec, method):
    z, error = truth(spec).compare(columns(quick(spec.build(), spec.sweeps, method=method), 2))
    assert error < 0.02
    assert z < LIMIT


@every_spec()
def test_draws_that_are_too_spread_out_do_not(spec):
    x = columns(quick(spec.build(), spec.sweeps), 2)
    centre = np.median(x, axis=(0, 1))
    assert truth(spec).compare(centre + 1.3 * (x - centre))[0] > LIMIT


@every_spec()
def test_auto_is_right_at_each_simd_level(spec, level):
    z, error = truth(spec).compare(columns(quick(spec.build(), 2000, rng=2), 2))
    assert error < 0.03
    assert z < LIMIT


@every_spec()
def test_default_priors_are_proper_and_converge(spec):
    model = spec.with_defaults()
    posterior = model.sample(min_ess=500, rng=3)  # a warning would be an error
    assert np.isfinite(model.log_prior(posterior)).all()
    assert {name for name, law in model._laws.items() if not law.proper} <= {"cutpoints"}  # flat
    assert all(name in str(posterior.summary()) for name in model.priors)
