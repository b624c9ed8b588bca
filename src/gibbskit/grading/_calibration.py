"""Simulation-based calibration.

Parameters drawn from the prior are a draw from the posterior of data simulated from them, so
their rank among a correct sampler's independent draws is uniform.
"""

import itertools
from collections.abc import Callable
from concurrent.futures import Executor
from typing import Any

import numpy as np
from numpy.random import Generator

from gibbskit._typing import Array, Floats, Seed
from gibbskit.diagnostics._normal import normal_quantile
from gibbskit.errors import InputError
from gibbskit.grading._judge import bulk_ess
from gibbskit.grading._layout import Layout, Slot, distinct_elements
from gibbskit.grading._parallel import check_executor, run_all
from gibbskit.grading._report import Panel, Report
from gibbskit.grading._scores import CLIP
from gibbskit.grading._simulation import Problem, Simulation, Statistic
from gibbskit.grading._submission import Submission, read_submission

TASK, TASKS_AT_ONCE = 20, 256  # data sets in a task
MOST_KEPT, LEAST_KEPT = 99, 5
SPACING = 4  # autocorrelation times between the draws that are kept
FIT = "the log likelihood"
Sampler = Callable[[Array, Generator], Any]


def calibrate(
    model: Any,
    sampler: Sampler,
    executor: Executor | None = None,
    *,
    replicates: int = 500,
    alpha: float = 0.001,
    rng: Seed = 0,
) -> Report:
    """Test that `sampler(y, rng)` draws from the posterior, whatever the data are.

    `y` is a simulated response on the model's rows. The sampler returns its draws after warm-up, in
    any form that `grade` takes; they are thinned here. A correct one fails with probability at most
    `alpha`. The priors must be proper. `executor` is any `concurrent.futures.Executor`, and the
    report does not depend on it.
    """
    simulation = Simulation(model, sampler, replicates, alpha, rng)
    check_executor(executor)
    problems = simulation.problems()
    results: list[tuple[dict[str, float], float]] = []
    tasks = iter(lambda: list(itertools.islice(problems, TASK)), [])
    while wave := list(itertools.islice(tasks, TASKS_AT_ONCE if executor else 1)):
        calls = [(sampler, simulation.layout, simulation.seed, task) for task in wave]
        results += itertools.chain(*run_all(executor, _ranks_of_each, calls))
    if len({tuple(ranks) for ranks, _ in results}) > 1:
        raise InputError("sampler must return the same parameters for every data set")
    labels, ranks = list(results[0][0]), np.array([[*ranks.values()] for ranks, _ in results]).T

    uniform = (np.arange(20_000) + 0.5) / 20_000
    expected, found = _scores(uniform[None]), _scores(ranks)
    mean = found.mean(axis=2) - expected.mean(axis=2)
    variance = np.maximum(found.var(axis=2), expected.var(axis=2))
    statistics = [
        *(Statistic(label, "the draws are too high", "the draws are too low") for label in labels),
        *(
            Statistic(label, "the draws are too wide", "the draws are too narrow")
            for label in labels
        ),
    ]
    ess = float(np.median([ess for _, ess in results]))
    doubts = [
        f"a typical run has {ess:.0f} effective draws, and {SPACING * LEAST_KEPT} are needed to "
        "judge; run the sampler for longer"
    ] * (ess < SPACING * LEAST_KEPT)
    worst = np.argsort(-(abs(mean) / np.sqrt(variance)).max(axis=0), kind="stable")[:6]
    panels = [Panel(f"{labels[j]}: rank of the truth", ranks[j], uniform[::20]) for j in worst]
    return simulation.report(statistics, mean.ravel(), variance.ravel(), panels, doubts)


def _scores(ranks: Floats) -> Floats:
    """Of location and of spread: (2, quantity, replicate)."""
    z = normal_quantile(np.clip(ranks, 1e-6, 1 - 1e-6).ravel()).reshape(ranks.shape)
    z = np.clip(z, -CLIP, CLIP)
    return np.array([z, z**2])


def _ranks_of_each(
    sampler: Sampler, layout: Layout, seed: int, problems: list[Problem]
) -> list[tuple[dict[str, float], float]]:
    results = []
    for problem in problems:
        own, ties = (np.random.default_rng([seed, use, problem.number]) for use in (1, 2))
        draws = sampler(problem.y.copy(), own)
        try:
            submission = read_submission(draws, layout)
        except InputError as error:
            raise InputError(f"in the draws that sampler returned, {error}") from None
        with np.errstate(all="ignore"):
            results.append(_ranks(submission, problem, layout, ties))
    return results


def _ranks(
    submission: Submission, problem: Problem, layout: Layout, rng: Generator
) -> tuple[dict[str, float], float]:
    """The truth's rank in each quantity, spread uniformly over (0, 1), and the run's ESS."""
    slots, count = submission.slots, submission.values.shape[1]
    ess = bulk_ess(layout.relabelled(submission.values, slots))
    continuous = np.array([slot.parameter.support != "integer" for slot in slots])
    least = float(np.where(np.isnan(ess), np.where(continuous, 1, count), ess).min())
    kept = int(np.clip(least // SPACING, 1, MOST_KEPT))
    draws = submission.values[:, count - 1 - np.arange(kept) * count // kept]
    both = np.hstack([layout.columns(problem.truth[:, None], slots), draws])
    quantities = dict(zip((s.label for s in slots), layout.relabelled(both, slots), strict=True))
    if len(slots) == sum(len(distinct_elements(p)) for p in layout.parameters):
        # It depends on the data, so it catches a sampler that ignores them.
        quantities[FIT] = _log_likelihood(both, slots, problem, layout)
    ranks = {
        label: float(((x[1:] < x[0]).sum() + rng.random() * (x == x[0]).sum()) / len(x))
        for label, x in quantities.items()
    }
    return ranks, least


def _log_likelihood(
    values: Floats, slots: tuple[Slot, ...], problem: Problem, layout: Layout
) -> Floats:
    """Of columns (slot, draw) that give every parameter; minus infinity where one is impossible."""
    matrix = np.zeros((layout.size, values.shape[1]))
    matrix[[layout.row(slot) for slot in slots]] = values
    params, result = layout.params(matrix), np.full(values.shape[1], -np.inf)
    for p, power in {slot.parameter: slot.power for slot in slots}.items():
        if p.support == "covariance":
            whole = params[p.name] + np.triu(params[p.name], 1).mT
            params[p.name] = np.linalg.pinv(whole, 1e-15) if power < 0 else whole ** (1 / power)
        else:
            params[p.name] = params[p.name] ** (1 / power)
    if (valid := np.all([p.allows(params[p.name]) for p in layout.parameters], axis=0)).any():
        inside = {name: values[valid] for name, values in params.items()}
        result[valid] = problem.model._log_likelihood(inside).sum(axis=1)
    return np.where(np.isnan(result), -np.inf, result)
