"""`gk.check_step` for samplers that are cheaper to run for several draws at a time."""

import numpy as np

import gibbskit as gk
from gibbskit.grading._step_check import STEPS
from support.truth import LIMIT


def joint_report(model, run, replicates=150):
    """`run(model, start, seed)` gives the next few draws, each (draw, ...)."""
    seeds, pending, data = iter(range(10**9)), [], None

    def step(params, y, rng):
        nonlocal data
        if y is not data:
            data, draws = y, run(model.with_response(y), params, next(seeds))
            places = np.arange(STEPS) * len(next(iter(draws.values()))) // STEPS
            pending[:] = [{name: x[place] for name, x in draws.items()} for place in places]
        return pending.pop(0)

    return gk.check_step(model, step, replicates=replicates, alpha=1e-4)


def geweke_z(model, run, replicates=150):
    """The largest |z|, or infinity if the sampler is at fault in some other way."""
    report = joint_report(model, run, replicates)
    z = report.to_dict().get("largest_t", np.inf)
    return z if report or z > LIMIT else np.inf
