"""Geweke's (2004) joint-distribution test, on independent replicates.

Draw parameters from the prior and data given them. The parameters are then a draw from that data's
posterior, so a step that leaves the posterior invariant keeps the mean of every function of both.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.random import Generator

from gibbskit._typing import Array, Floats, Seed
from gibbskit.errors import InputError
from gibbskit.grading._advice import ADVICE
from gibbskit.grading._layout import Layout, distinct_elements
from gibbskit.grading._names import Names, listing
from gibbskit.grading._report import Panel, Report
from gibbskit.grading._scores import CLIP
from gibbskit.grading._simulation import Problem, Simulation, Statistic

STEPS = 8  # on each data set
PRIOR_DRAWS = 1000
MOST_SLOPES = 8
Step = Callable[[dict[str, Any], Array, Generator], Mapping[str, Any]]


def check_step(
    model: Any, step: Step, *, replicates: int = 2000, alpha: float = 0.001, rng: Seed = 0
) -> Report:
    """Test that `step(params, y, rng)` leaves the posterior invariant, whatever the data are.

    `params` is a dict of values and `y` a simulated response on the model's rows. The step returns
    a mapping of the values that it has updated; keys of its own, such as latents, are passed back.
    It runs 8 times on each of `replicates` data sets, and a correct one fails with probability at
    most `alpha`. The priors must be proper. Few rows and moderate priors give the most power.
    """
    simulation = Simulation(model, step, replicates, alpha, rng)
    layout, generator = simulation.layout, np.random.default_rng([simulation.seed, 1])
    prior = model._canonical(model.sample_prior(PRIOR_DRAWS, rng=generator))
    prior = np.sort(layout.matrix(prior), axis=1)
    rows = np.concatenate([layout.rows[p.name][distinct_elements(p)] for p in layout.parameters])
    slopes = _Slopes(layout, prior)
    paths, fits, returned = [], [], set[str]()
    for problem in simulation.problems():
        path = _run(step, problem, layout, generator, returned)
        with np.errstate(all="ignore"):
            if fault := _impossible(path, layout):
                return _failure(fault, [])
            ordered = (
                layout.matrix(model._canonical(layout.params(path))) if layout.mixture else path
            )
            fits.append(slopes.at(problem, ordered))
        paths.append(ordered)
    states, fit = np.stack(paths, axis=1), np.stack(fits, axis=1)  # (quantity, replicate, step)
    if not (abs(fit) < 1e100).all():
        return _failure("it reaches values at which the likelihood is zero or overflows", [])
    moved = (states != states[..., :1]).any(axis=(1, 2))
    if not moved.any():
        return _failure("it never changes any value", ["stuck"])
    still = [
        j for name in layout.rows if name in returned for j in layout.rows[name] if not moved[j]
    ]
    doubts = [
        f"{listing([simulation.labels[j] for j in still])}: never changed; update it, or leave it "
        "out of the result to test the other updates alone"
    ] * bool(still)

    ranks = np.array([np.searchsorted(prior[j], states[j]) for j in rows]) / PRIOR_DRAWS
    labels, sloped = ([simulation.labels[j] for j in some] for some in (rows, slopes.rows))
    statistics = [
        *(Statistic(label, "drifts down", "drifts up") for label in labels),
        *(Statistic(label, "is drawn in", "is spread out") for label in labels),
        Statistic(
            "the log likelihood",
            "falls, so the draws fit too badly",
            "rises, so the draws fit too well",
        ),
        *(Statistic(label, "drifts up", "drifts down") for label in sloped),
        *(Statistic(label, "is drawn in", "is spread out") for label in sloped),
    ]
    mean, variance = _change(np.concatenate([ranks, (ranks - 0.5) ** 2, fit, fit[1:] ** 2]))
    panels = [
        Panel(f"{label}, as a rank in its prior", rank[:, -1], rank[:, 0])
        for label, rank in zip(labels[:6], ranks, strict=False)
    ]
    report = simulation.report(statistics, mean, variance, panels, doubts)
    return replace(report, _notes=(*report._notes, *_untested(layout, returned)))


def _untested(layout: Layout, returned: set[str]) -> list[str]:
    """A note on the parameters that the step leaves alone."""
    idle = [name for name in layout.rows if name not in returned]
    own, known = sorted(map(str, returned - layout.rows.keys())), Names(layout.parameters)
    for key in own:
        if (family := known.whole(key)) and (name := family.parameter.name) in idle:
            raise InputError(f"step returns {key}, and never {name}; return it as {name}")
    unread = f"; passed back unread: {listing(own)}" * bool(own)
    return [f"never updated, so not tested: {listing(idle)}{unread}"] * bool(idle)


def _failure(finding: str, causes: list[str]) -> Report:
    advice = tuple(ADVICE[cause] for cause in causes)
    basis = "the step is not a valid transition"
    return Report("fail", 0.0, [finding], causes, _basis=basis, _advice=advice, _sought=False)


def _run(
    step: Step, problem: Problem, layout: Layout, rng: Generator, returned: set[str]
) -> Floats:
    """The start and the states after each step, (element, step). Adds to the names `returned`."""
    state: dict[str, Any] = {}
    for p, values in zip(
        layout.parameters, layout.params(problem.truth[:, None]).values(), strict=True
    ):
        value = values[0].astype(int if p.support == "integer" else float)
        state[p.name] = value if p.shape else value.item()
    path = np.empty((layout.size, STEPS + 1))
    path[:, 0] = problem.truth
    for number in range(1, STEPS + 1):
        result = step(dict(state), problem.y, rng)
        if not isinstance(result, Mapping) or layout.rows.keys().isdisjoint(result):
            raise InputError(
                f"step must return a mapping with new values for some of {', '.join(layout.rows)}"
            )
        state.update(result)
        returned.update(result)
        for p in layout.parameters:
            value = np.asarray(state[p.name])
            if value.dtype.kind not in "iuf" or (
                value.shape != p.shape and value.size * p.size != 1
            ):
                raise InputError(f"step must give {p.name} as real numbers of shape {p.shape}")
            path[layout.rows[p.name], number] = value.ravel()
    return path


def _impossible(path: Floats, layout: Layout) -> str:
    for p, values in zip(layout.parameters, layout.params(path).values(), strict=True):
        if not (allowed := p.allows(values)).all():
            value = np.array2string(values[allowed.argmin()].ravel(), precision=4, threshold=8)
            return f"{p.name}: reaches {value if p.shape else value[1:-1]}, which is impossible"
    return ""


class _Slopes:
    """With many rows a posterior is narrow, and its errors barely move ranks in the prior. The log
    likelihood's slope in an element, in units of its own sd, sees them on the posterior's scale."""

    def __init__(self, layout: Layout, prior: Floats) -> None:
        smooth = [p for p in layout.parameters if p.support in ("real", "positive")]
        rows = [j for p in sorted(smooth, key=lambda p: p.size) for j in layout.rows[p.name]]
        self.layout, self.rows = layout, np.array(rows[:MOST_SLOPES], int)
        self._positive = (layout.low[self.rows] == 0)[:, None]
        self._width = np.diff(prior[self.rows][:, [PRIOR_DRAWS // 4, -PRIOR_DRAWS // 4]])

    def at(self, problem: Problem, path: Floats) -> Floats:
        """The log likelihood and then each slope, along a path: (1 + slope, step)."""
        count = len(self.rows)
        points = np.repeat(path[:, None], count + 1, axis=1)
        nudge = 1e-5 * np.where(self._positive, path[self.rows], self._width)
        points[self.rows, np.arange(1, count + 1)] += nudge
        terms = problem.model._log_likelihood(self.layout.params(points.reshape(len(path), -1)))
        terms = terms.reshape(count + 1, path.shape[1], -1)
        change = terms[1:] - terms[0]
        slope = change.sum(axis=2) / np.sqrt(np.vecdot(change, change) + 1e-300)
        return np.vstack([terms[0].sum(axis=1), np.clip(np.nan_to_num(slope), -CLIP, CLIP)])


def _change(values: Floats) -> tuple[Floats, Floats]:
    """The mean and variance of each quantity's change from its start, for (quantity, replicate,
    step). A skewed change can look steady by luck, so the same contrast at the other steps, which
    is no more variable, sets a floor."""
    contrasts = (values.mean(axis=2, keepdims=True) - values) * (STEPS + 1) / STEPS
    variances = contrasts.var(axis=1, ddof=1)
    return contrasts[..., 0].mean(axis=1), np.maximum(variances[:, 0], variances.mean(axis=1))
