"""The stream policy holds for every model and method."""

import pickle

import numpy as np
import pytest
from catalogue import every_method
from support.truth import columns, quick

from gibbskit._engine import schedule


def run(spec, method, draws, **options):
    model = spec.build()
    latent = model._latent_shape is not None
    return quick(model, draws, method=method, keep_latent=latent, **options)


@every_method()
def test_threads_do_not_change_the_draws(spec, method, monkeypatch):
    monkeypatch.setattr(schedule, "WORTH_THREADS", 0)
    alone = run(spec, method, 150, threads=1)
    assert run(spec, method, 150, threads=3) == alone
    assert run(spec, method, 150, threads=1, rng=2) != alone
    assert len({chain.tobytes() for chain in columns(alone, 2)}) == 4


@every_method()
@pytest.mark.parametrize("thin", [1, 3])
def test_a_split_run_equals_a_whole_one(spec, method, thin):
    first = run(spec, method, 37, chains=2, thin=thin)
    restored = pickle.loads(pickle.dumps(first.extend(1)))
    assert restored.extend(62) == run(spec, method, 100, chains=2, thin=thin)
    assert first.extend(63) == restored.extend(62)


@every_method()
def test_thinning_keeps_every_third_draw(spec, method):
    every, thinned = (quick(spec.build(), 60 // t, method=method, thin=t) for t in (1, 3))
    np.testing.assert_array_equal(columns(every, 2)[:, 2::3], columns(thinned, 2))


@every_method()
def test_draws_are_contiguous_read_only_and_in_the_support(spec, method):
    posterior = run(spec, method, 30)
    for values in posterior.values():
        assert values.shape[:2] == (4, 30)
        assert values.flags.c_contiguous
        assert not values.flags.writeable
        assert np.isfinite(values).all()
    assert np.isfinite(posterior.model.log_prior(posterior)).all()
    assert len(posterior.labels) == columns(posterior, 2).shape[-1]


@every_method()
def test_starting_values_may_be_partial(spec, method):
    start = {name: values[0] for name, values in spec.build().sample_prior(1, rng=8).items()}
    for name, value in start.items():
        posterior = run(spec, method, 5, chains=2, warmup=0, init=[{name: value}, start])
        assert np.isfinite(columns(posterior, 2)).all()
