"""What gk.Target adds to each density evaluation, and its effective draws per second beside emcee.

Needs numba and emcee. Times are CPU seconds on one thread, the best of a few runs.
"""

import argparse
import math
import time

import emcee
import numba
import numpy as np
from scipy import stats

import gibbskit as gk

METHODS = gk.Target(abs, 0).methods
SIGNATURE = "intc(intc, CPointer(float64), CPointer(float64), voidptr)"
PROPOSAL = stats.norm(0, 1.5)
WALKERS = 32


def timed(run, repeats=5):
    """The least CPU time of `run()`, and its result."""
    times = []
    for _ in range(repeats):
        began = time.process_time()
        result = run()
        times.append(time.process_time() - began)
    return min(times), result


def sample(function, method, draws):
    proposal = PROPOSAL if method == "independence" else None
    options = {"method": method, "proposal": proposal, "chains": 1, "rng": 1, "check": False}
    return gk.Target(function, [0.1, 0.1]).sample(draws, **options)


def evaluations(method, draws):
    """How many a run makes. Every kind of callback gives the same draws, and so the same count."""
    calls = []
    sample(lambda x: calls.append(None) or normal(x), method, draws)
    return len(calls)


def normal(x):
    a, b = x.tolist()
    return -(a * a + b * b) / 2


@numba.cfunc(SIGNATURE)
def compiled_normal(n, x, out, data):
    out[0] = -(x[0] * x[0] + x[1] * x[1]) / 2
    return 0


def overhead():
    """What more draws cost, over their evaluations. A Python function's own time is taken off."""
    points = [np.full(2, 0.1)] * 10_000
    own = timed(lambda: list(map(normal, points)), 30)[0] / len(points)
    print(f"{'ns per evaluation':20}{'Python':>10}{'compiled':>10}")
    for method in METHODS:
        rate = (evaluations(method, 2049) - evaluations(method, 1)) / 2048
        python = marginal(normal, method, int(10_000 / rate)) / rate - own
        compiled = marginal(compiled_normal, method, int(500_000 / rate)) / rate
        print(f"{method:20}{1e9 * python:10.0f}{1e9 * compiled:10.0f}")
    rng = np.random.default_rng(1)
    offers = timed(lambda: PROPOSAL.logpdf(PROPOSAL.rvs((2048, 2), random_state=rng)), 100)[0]
    print(f"SciPy's rvs and logpdf are {1e9 * offers / 2048:.0f} ns of the independence figures")


def marginal(function, method, draws):
    """Seconds for each draw after the first."""
    set_up = timed(lambda: sample(function, method, 1), 30)[0]
    return (timed(lambda: sample(function, method, draws + 1), 30)[0] - set_up) / draws


def inverse_gaussian(x):
    z = x[0]
    return -1.5 * math.log(z) - 1.5 * z - 2 / z if z > 0 else -math.inf


PRECISION = np.linalg.inv(0.9 ** abs(np.subtract.outer(range(10), range(10))))
DENSITIES = {
    "inverse Gaussian": (inverse_gaussian, [1.0]),
    "normal, 2": (normal, [0.1, 0.1]),
    "correlated normal, 10": (lambda x: -(x @ PRECISION @ x) / 2, [0.1] * 10),
    "banana, 2": (lambda x: -(x[0] ** 2) / 200 - (x[1] + 0.03 * x[0] ** 2 - 3) ** 2 / 2, [0, 0]),
    "funnel, 2": (lambda x: -(x[0] ** 2 / 9 + x[0] + x[1] ** 2 * np.exp(-x[0])) / 2, [0, 0]),
    "Cauchy": (lambda x: -math.log1p(x[0] ** 2), [0.0]),
}


def by_emcee(function, init, steps):
    sampler = emcee.EnsembleSampler(WALKERS, len(init), function)
    sampler.random_state = np.random.RandomState(1).get_state()
    sampler.run_mcmc(init + np.random.default_rng(1).normal(0, 0.1, (WALKERS, len(init))), steps)
    return sampler.get_chain(discard=steps // 10).swapaxes(0, 1)


def by_gibbskit(function, init):
    return gk.Target(function, init).sample(5000, rng=1, check=False)["x"]


def race(steps):
    """The smallest bulk ESS a second, set-up and warm-up included. Walkers count as chains."""
    print(f"{'ESS per second':24}{'gibbskit':>10}{'emcee':>10}")
    for name, (function, init) in DENSITIES.items():
        ours = timed(lambda f=function, x=init: by_gibbskit(f, x), 1)
        theirs = timed(lambda f=function, x=init: by_emcee(f, x, steps), 1)
        rates = (gk.diagnostics.ess(draws).min() / seconds for seconds, draws in (ours, theirs))
        print(f"{name:24}" + "".join(f"{rate:10,.0f}" for rate in rates))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=3000, help="of emcee's ensemble")
    arguments = parser.parse_args()
    overhead()
    race(arguments.steps)
