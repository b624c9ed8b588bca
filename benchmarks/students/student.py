"""Many students at once: every array has one leading axis, with an entry for each chain."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

WARMUP = 400


@dataclass(frozen=True)
class Problem:
    """`sampler(student)` gives starting values and updates, each a dict by name.

    An update is a function of the state. Those of `latent` variables are not saved. A mistake is
    written "cause" or "cause: place".
    """

    name: str
    reference: Callable
    sampler: Callable
    mistakes: tuple[str, ...] = ()
    named: Callable = dict  # from the saved state to the parameters


class Student:
    def __init__(self, chains, mistake, seed):
        self.chains, self.mistake, self.rng = chains, mistake or "", np.random.default_rng(seed)

    def errs(self, cause, place):
        return self.mistake in (cause, f"{cause}: {place}")

    def normal(self, name, mean, variance):
        sd = variance if self.errs("variance-as-sd", name) else np.sqrt(variance)
        return mean + sd * self.rng.standard_normal(mean.shape)

    def normals(self, name, precision, shift):
        """N(precision⁻¹ shift, precision⁻¹)."""
        cov = np.linalg.inv(precision)
        root = cov if self.errs("variance-as-sd", name) else np.linalg.cholesky(cov)
        noise = self.rng.standard_normal((*shift.shape, 1))
        return (cov @ shift[..., None] + root @ noise)[..., 0]

    def gamma(self, name, shape, rate):
        return self.rng.gamma(shape, rate if self.errs("rate-as-scale", name) else 1 / rate)

    def inverse_wishart(self, name, df, scale):
        """For df (...) and scale (..., 2, 2), by Bartlett's decomposition."""
        df = np.broadcast_to(df, scale.shape[:-2])
        factor = np.zeros(scale.shape)
        factor[..., 0, 0], factor[..., 1, 1] = np.sqrt(self.rng.chisquare([df, df - 1]))
        factor[..., 1, 0] = self.rng.standard_normal(df.shape)
        wishart_scale = scale if self.errs("rate-as-scale", name) else np.linalg.inv(scale)
        half = np.linalg.cholesky(wishart_scale) @ factor
        return np.linalg.inv(half @ half.mT)

    def normal_prior(self, name, mean, sd):
        """As a mean and a precision."""
        if self.errs("variance-as-sd", f"prior of {name}"):
            sd = sd**2
        return mean, 0.0 if self.errs("prior-ignored", name) else sd**-2

    def gamma_prior(self, name, shape, rate):
        if self.errs("rate-as-scale", f"prior of {name}"):
            rate = 1 / rate
        return (0.0, 0.0) if self.errs("prior-ignored", name) else (shape, rate)

    def accept(self, log_ratio, proposed, current):
        take = np.log(self.rng.random(log_ratio.shape)) < log_ratio
        take = take.reshape(take.shape + (1,) * (current.ndim - take.ndim))
        return np.where(take, proposed, current)

    def log_walk(self, name, current, log_density, step):
        proposed = current * np.exp(step * self.rng.standard_normal(current.shape))
        jacobian = 0 if self.errs("missing-jacobian", name) else np.log(proposed / current)
        return self.accept(
            log_density(proposed) - log_density(current) + jacobian, proposed, current
        )


def run(problem, chains, sweeps, mistake=None, seed=0):
    """Draws by name, (chain, draw, ...)."""
    student = Student(chains, mistake, seed)
    start, updates = problem.sampler(student)
    state = {
        name: np.repeat(np.array([value], float), chains, axis=0) for name, value in start.items()
    }
    saved = {}
    with np.errstate(all="ignore"):
        for sweep in range(0 if mistake == "warmup-kept" else -WARMUP, sweeps):
            seen = dict(state) if mistake == "stale-values" else state
            for name, update in updates.items():
                state[name] = update(seen)
                if name == "latent":
                    seen[name] = state[name]
            for name in updates.keys() - {"latent"} if sweep >= 0 else ():
                if name not in saved:
                    saved[name] = np.empty((chains, sweeps, *state[name].shape[1:]))
                saved[name][:, sweep] = state[name]
    draws = {name: saved[name] for name in updates if name in saved}
    return _stored(problem.named(draws), mistake or "")


def _stored(draws, mistake):
    """Mistakes made in saving the draws."""
    cause, _, place = mistake.partition(": ")
    if cause == "wrong-scale":
        held, name = place.split(" as ")
        value = draws[name]
        inverse = np.linalg.inv if name == "Sigma" else np.reciprocal
        draws[name] = np.sqrt(value) if held == "sd" else inverse(value)
    elif cause == "swapped-columns" and " and " in place:
        first, second = place.split(" and ")
        draws[first], draws[second] = draws[second], draws[first]
    elif cause == "swapped-columns":
        draws[place] = np.roll(draws[place], 1, axis=-1)
    return draws


def submission(draws, chains, stretch, mistake=None):
    """Some of the chains, over a stretch of their draws, as a student would hand them in."""
    part = {name: values[chains, stretch] for name, values in draws.items()}
    if mistake != "accepted-only":
        return part
    first = next(iter(part.values()))
    moved = (np.diff(first.reshape(*first.shape[:2], -1), axis=1) != 0).any(axis=2)
    return {name: values[:, 1:][moved] for name, values in part.items()}
