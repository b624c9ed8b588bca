"""How time and memory grow with rows and groups, and how well two threads share the work."""

import multiprocessing
import tracemalloc
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import numpy as np
from cases import CASES
from timing import side_by_side

import gibbskit as gk

DRAWS = 200


def regression(model: str, n: int) -> tuple[Any, ...]:
    rng = np.random.default_rng(1)
    x = rng.standard_normal((n, 20))
    x[:, 0] = 1
    eta = x @ np.linspace(-0.2, 0.2, 20)
    noisy = eta + rng.standard_t(8, n)
    if model.startswith("Poisson"):
        return rng.poisson(np.exp(eta)), x
    if model.startswith("Ordinal"):
        return np.digitize(noisy, [0, 1]), x
    return noisy > 0 if model.startswith(("Logistic", "Probit")) else noisy, x


def grouped(model: str, groups: int) -> tuple[Any, ...]:
    rng = np.random.default_rng(1)
    group = rng.integers(groups, size=10 * groups)
    x = np.column_stack([np.ones(len(group)), rng.standard_normal(len(group))])
    y = (x * rng.standard_normal((groups, 2))[group]).sum(axis=1) + rng.standard_normal(len(x))
    return (y, x, group) if model == "HierarchicalRegression" else (y, group)


REGRESSIONS = ["Linear", "Logistic", "Probit", "Poisson", "Robust", "OrdinalProbit"]
PROBLEMS = {f"{name}Regression": (regression, 10**6) for name in REGRESSIONS}
PROBLEMS |= dict.fromkeys(["RandomEffects", "HierarchicalRegression"], (grouped, 10**5))


def fit(model: str, data: tuple[Any, ...]) -> Any:
    return getattr(gk, model)(*data).sample(DRAWS, chains=1, rng=1, check=False, progress=False)


def memory(model: str, data: tuple[Any, ...]) -> tuple[float, ...]:
    """The megabytes of the data and the draws, and the most that fitting held beside the data.

    NumPy owns every buffer of the samplers, so tracing its allocations sees them all.
    """
    tracemalloc.start()
    posterior = fit(model, data)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    sizes = sum(a.nbytes for a in data), sum(a.nbytes for a in posterior.values()), peak
    return tuple(np.divide(sizes, 1e6))


def two_chains(name: str, draws: int, chains: int) -> None:
    CASES[name].build().sample(
        draws, chains=chains, threads=chains, rng=1, check=False, progress=False
    )


def main() -> None:
    print("| Model | Size | Seconds | Times a tenth | Data, MB | Draws, MB | Added peak, MB |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    for model, (make, size) in PROBLEMS.items():
        small, large = make(model, size // 10), make(model, size)
        tenth, whole = side_by_side(*(partial(fit, model, d) for d in (small, large)), rounds=3)
        megabytes = " | ".join(f"{value:.0f}" for value in memory(model, large))
        unit = "rows" if make is regression else "groups"
        print(
            f"| {model} | {size:,} {unit} | {whole:.2f} | {whole / tenth:.1f} | {megabytes} |",
            flush=True,
        )

    print("\n| Case | Two threads, as a share of two processes |\n|---|--:|")
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        for name, draws in {
            "normal-iris": 4 * 10**6,
            "logistic-pima": 200_000,
            "mvt": 200_000,
        }.items():
            one = partial(two_chains, name, draws)
            threads, processes = side_by_side(
                partial(one, 2), lambda one=one: list(pool.map(one, [1, 1])), rounds=9
            )
            print(f"| {name} | {processes / threads:.0%} |", flush=True)
