"""Holding draws against independent truth, in units of Monte Carlo error."""

import numpy as np

import gibbskit as gk

LIMIT = 4.75  # standard errors; a sound comparison passes it about once in 500,000 tries
LEVELS = (0.03, 0.25, 0.5, 0.75, 0.97)


def quick(model, draws=1000, **options):
    """A seeded run with no convergence check."""
    return model.sample(draws, **{"rng": 1, "check": False, **options})


def columns(draws, lead):
    """Every element of every parameter, along one last axis after the `lead` leading ones."""
    arrays = [np.asarray(draws[name], float) for name in draws if name != "latent"]
    return np.concatenate([a.reshape(*a.shape[:lead], -1) for a in arrays], axis=-1)


def chain_mean(values):
    """The mean of (chain, draw, ...) and its standard error, from 80 batch means."""
    flat = values.reshape(-1, *values.shape[2:])
    batches = flat[: len(flat) // 80 * 80].reshape(80, -1, *flat.shape[1:]).mean(axis=1)
    return batches.mean(axis=0), batches.std(axis=0, ddof=1) / np.sqrt(80)


def z_scores(events, probability, probability_error=0.0):
    """How far the frequencies of events (chain, draw, m) are from their probabilities (m)."""
    found, error = chain_mean(events)
    count = events.shape[0] * events.shape[1]
    error = np.maximum(error, np.sqrt(np.abs(probability * (1 - probability)) / count) + 1 / count)
    return (found - probability) / np.hypot(error, probability_error), error


def assert_cdf(draws, cdf, most_error=0.01):
    """Scalar draws (chain, draw) follow `cdf`, in a run long enough for that to mean something."""
    points = np.quantile(draws, LEVELS)
    z, error = z_scores(draws[..., None] <= points, np.asarray(cdf(points)))
    assert np.abs(z).max() < LIMIT, f"CDF is off by z = {z.round(1)}"
    assert error.max() < most_error, f"Monte Carlo error {error.max():.3f} is too large to judge"


def grid_cdf(grid, log_density):
    """The CDF of an unnormalised log density on a fine grid, by the trapezoid rule."""
    density = np.exp(log_density - np.max(log_density))
    mass = np.concatenate([[0], np.cumsum(np.diff(grid) * (density[1:] + density[:-1]))])
    return lambda x: np.interp(x, grid, mass / mass[-1])


def assert_same_law(first, second, most_error=0.02):
    """Two runs, arrays (chain, draw, ...), agree in every element's CDF."""
    first, second = (a.reshape(*a.shape[:2], -1) for a in (first, second))
    for j in range(first.shape[2]):
        points = np.quantile(second[..., j], LEVELS)
        probability, spread = chain_mean(second[..., j, None] <= points)
        z, error = z_scores(first[..., j, None] <= points, probability, spread)
        assert np.abs(z).max() < LIMIT, f"element {j} is off by z = {z.round(1)}"
        assert np.hypot(error, spread).max() < most_error, "the runs are too short to judge"


class WeightedPrior:
    """The posterior as prior draws weighted by their likelihood, which involves no Markov chain.

    It is compared on events: each element below five of its quantiles, and neighbouring elements
    on the same side of their medians, which sees dependence.
    """

    def __init__(self, model, count):
        prior = model.sample_prior(count, rng=99)
        parts = [{k: v[i : i + 20_000] for k, v in prior.items()} for i in range(0, count, 20_000)]
        log_weight = np.concatenate([model.log_likelihood(p).sum(axis=-1) for p in parts])
        weight = np.exp(log_weight - log_weight.max())
        keep = weight > 1e-7
        weight, x = weight[keep] / weight[keep].sum(), columns(model._canonical(prior), 1)[keep]
        self.ess = 1 / (weight @ weight)
        resampled = x[np.random.default_rng(0).choice(len(x), 4000, p=weight)]
        self.points = np.quantile(resampled, LEVELS, axis=0)
        events = self.events(x).astype(np.float32)
        self.probability = np.clip(weight @ events, 0, 1)
        inside = weight**2 @ events
        variance = inside * (1 - 2 * self.probability) + self.probability**2 / self.ess
        self.error = np.sqrt(np.abs(variance))

    def events(self, x):
        below = x[..., None, :] <= self.points
        middle = below[..., len(LEVELS) // 2, :]
        together = middle == np.roll(middle, 1, axis=-1)
        return np.concatenate([below.reshape(*x.shape[:-1], -1), together], axis=-1)

    def compare(self, x):
        """The largest |z| of draws (chain, draw, element), and the largest Monte Carlo error."""
        z, error = z_scores(self.events(x), self.probability, self.error)
        return np.abs(z).max(), np.hypot(error, self.error).max()


def least_ess(posterior):
    return np.nanmin(gk.diagnostics.ess(columns(posterior, 2)))
