"""Geweke's (2004) joint-distribution test, on independent replicates.

Draw parameters from the prior and data given them, then run the sampler from those parameters.
If it leaves the posterior invariant, every function of parameters and data keeps its mean.
"""

import numpy as np

from support.truth import columns


def geweke_z(model, run, replicates=150):
    """The largest |z|. `run(model, start, seed)` gives the next few draws, each (draw, ...)."""
    prior = model.sample_prior(replicates, rng=5)
    data = model.simulate(prior, rng=6)
    spread = np.sort(columns(model._canonical(model.sample_prior(1000, rng=7)), 1), axis=0)
    changes = []
    for i, y in enumerate(data):
        given, start = model.with_response(y), {name: v[i] for name, v in prior.items()}
        moved = run(given, start, i)
        path = model._canonical({k: np.concatenate([start[k][None], moved[k]]) for k in start})
        ranks = (columns(path, 1)[:, None] > spread).mean(axis=1) - 0.5
        fit = given.log_likelihood(path).sum(axis=-1)
        change = np.column_stack([ranks, ranks**2])
        changes.append([*(change[1:].mean(axis=0) - change[0]), fit[1:].mean() - fit[0]])
    changes = np.array(changes)
    error = changes.std(axis=0, ddof=1) / np.sqrt(replicates)
    return np.max(np.abs(changes.mean(axis=0)) / np.maximum(error, 1e-9))
