"""Bounded scores of draws, and t tests that their means are those of the reference.

Each column is mapped to the normal score of its rank in the reference. Every test is of the mean
of a bounded function of these, so heavy tails, ties and units do not matter.
"""

import operator
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple, SupportsIndex

import numpy as np

from gibbskit._typing import Array, Floats
from gibbskit.diagnostics._normal import normal_quantile

# Five tests for each column, and then tests of the columns together.
LOCATION, SPREAD, LOW_TAIL, HIGH_TAIL, OUTLIERS, PAIR, RESIDUAL, RADIUS = range(8)
PER_COLUMN = 5
# How alpha is shared among the kinds. A fifth is left for the rules that need no ESS.
SHARES = np.array([0.22, 0.22, 0.04, 0.04, 0.04, 0.1, 0.08, 0.06])
CLIP, TAIL, FAR = 2.5, 1.96, 3.29  # in normal scores
HEAVY = 4
KNOTS = 129
BATCHES, MOST_COSINES = 512, 128
MOST_JOINT, MOST_PAIRS = 30, 45
BLOCK = 2**19  # numbers scored at a time


class Summary(NamedTuple):
    """Of each score over `count` draws. `power` (score, cosine) is its low-frequency spectrum."""

    count: int  # type: ignore[assignment]
    mean: Floats
    variance: Floats
    power: Array

    def time(self, cosines: int) -> Floats:
        """Each score's autocorrelation time, with `cosines` degrees of freedom, and at least 1."""
        long_run = self.power[:, :cosines].mean(axis=1, dtype=float)
        # A faint but slow wander shows in the first few alone, which say little about its size.
        for few, chance_ratio in ((12, 2.75), (4, 4.6)):  # exceeded once in 1,000 if it is flat
            slow = self.power[:, : min(few, cosines)].mean(axis=1, dtype=float)
            long_run = np.where(slow > chance_ratio * long_run, 2 * slow, long_run)
        return np.asarray(np.maximum(long_run / np.maximum(self.variance, 1e-12), 1))


@lru_cache(maxsize=8)
def _cosines(batches: int) -> Floats:
    frequencies = np.arange(1, min(MOST_COSINES, max(batches - 1, 1)) + 1)
    return np.asarray(np.cos(np.pi * np.outer(np.arange(batches) + 0.5, frequencies) / batches))


def _summarise(scores: Floats) -> tuple[Floats, Floats, Array]:
    """A stationary series' slow cosine coefficients are independent, each with the variance of
    its sum. Their mean square therefore gives a t statistic."""
    count = scores.shape[1]
    mean = scores.mean(axis=1)
    scores -= mean[:, None]
    batches = min(count, BATCHES)
    sums = np.add.reduceat(scores, np.arange(batches) * count // batches, axis=1)
    power = (sums @ _cosines(batches)) ** 2 * (2 / count)
    return mean, np.vecdot(scores, scores) / count, power.astype(np.float32)


def _square(z: Floats) -> Floats:
    return np.minimum(z * z, CLIP**2)


def _fences(ordered: Floats, positive: bool, step: float) -> tuple[float, float]:
    """Limits that a correct draw all but never passes: 6.5 sds out, if the tails were normal."""
    reach = max(6.5 / -normal_quantile(np.array([1 / len(ordered)]))[0], 1.5)
    least, middle, most = ordered[0], ordered[len(ordered) // 2], ordered[-1]
    margin = 1.5 * step + 1e-9 * (most - least) + 4 * np.spacing(abs(middle))
    low = middle - reach * (middle - least)
    if positive and least > 0:
        low = middle * (least / middle) ** reach
    return float(low - margin), float(middle + reach * (most - middle) + margin)


class Ruler:
    """The scores that a set of draws (column, draw) defines, and their means over those draws.

    `steps` is the spacing of each column's values, or 0, and `joint` lists the columns whose
    dependence is tested. With `like`, the tests are that ruler's, and can be compared one by one.
    """

    def __init__(
        self,
        values: Floats,
        positive: Array,
        steps: Floats,
        joint: Array,
        like: "Ruler | None" = None,
    ) -> None:
        self.positive, self.steps, count = positive, steps, values.shape[1]
        ranks = np.unique(np.rint((count - 1) / (1 + np.exp(np.linspace(9, -9, KNOTS)))))
        levels = normal_quantile((ranks + 0.5) / count)
        self._knots, fences = [], []
        for column, above_zero, step in zip(values, positive, steps, strict=True):
            ordered = np.sort(column)
            points, tied = np.unique(ordered[ranks.astype(int)], return_inverse=True)
            z = np.bincount(tied, levels) / np.bincount(tied)
            fences.append(ends := _fences(ordered, above_zero, step))
            self._knots.append((np.r_[ends[0], points, ends[1]], np.r_[-5, z, 5]))
        self.fences = np.array(fences).T
        low, inner_low, middle, inner_high, high = np.array(
            [np.interp([-TAIL, -1, 0, 1, TAIL], z, points) for points, z in self._knots]
        ).T
        # Whether each lower and upper tail is far heavier than a normal one, whose ratio is 2.
        ratios = (middle - low) / (middle - inner_low), (high - middle) / (inner_high - middle)
        self.heavy = np.array(ratios) > HEAVY
        self._bind_joint(values, joint, like)
        self.kinds = np.concatenate(
            [
                np.tile(np.arange(PER_COLUMN), len(values)),
                np.repeat(PAIR, len(self.pairs)),
                np.repeat(RESIDUAL, 2 * len(self.joint)),
                np.repeat(RADIUS, min(len(self.joint), 1)),
            ]
        )
        self.summary = self.measure(values)

    def _bind_joint(self, values: Floats, joint: Array, like: "Ruler | None") -> None:
        self.joint: Array = joint if len(joint) > 1 else joint[:0]
        z = self.normal(values[:, :: max(1, values.shape[1] // 20_000)], self.joint)
        self._centre, self._sd = z.mean(axis=1)[:, None], np.maximum(z.std(axis=1), 0.1)[:, None]
        z = (z - self._centre) / self._sd
        # The ridge keeps a contrast that is all but constant from magnifying rounding errors.
        self._correlation = z @ z.T / z.shape[1] + 1e-4 * np.eye(len(z))
        self._precision = np.linalg.inv(self._correlation)
        first, second = np.triu_indices(len(z), 1)
        strongest = np.argsort(-abs(self._correlation[first, second]), kind="stable")[:MOST_PAIRS]
        self.pairs: Array = like.pairs if like else np.column_stack([first, second])[strongest]

    def correlation(self, first: int, second: int) -> float:
        """Of two of the joint columns' normal scores."""
        return float(self._correlation[*np.searchsorted(self.joint, [first, second])])

    def normal(self, values: Floats, columns: Array) -> Floats:
        """The normal scores (column, draw) of some columns."""
        scores = np.empty((len(columns), values.shape[1]))
        for row, j in enumerate(columns):
            scores[row] = np.interp(values[j], *self._knots[j])
        return np.clip(np.nan_to_num(scores, copy=False), -5, 5, out=scores)

    def _scores(self, values: Floats) -> Iterator[Floats]:
        """Blocks (score, draw), in the order of `kinds`."""
        count, step = values.shape[1], max(1, BLOCK // (PER_COLUMN * values.shape[1]))
        kept: dict[int, Floats] = {}
        for first in range(0, len(values), step):
            columns = np.arange(first, min(first + step, len(values)))
            z = self.normal(values, columns)
            kept |= {j: z[j - first].copy() for j in np.intersect1d(columns, self.joint)}
            scores = [np.clip(z, -CLIP, CLIP), _square(z), z < -TAIL, z > TAIL, abs(z) > FAR]
            yield np.stack(scores, axis=1).reshape(-1, count)
        if not kept:
            return
        z = (np.array([kept[j] for j in self.joint]) - self._centre) / self._sd
        for first in range(0, len(self.pairs), step):
            # A stronger correlation widens a pair's sum and narrows its difference.
            i, j = self.pairs[first : first + step].T
            both, r = self._correlation[i, i] + self._correlation[j, j], self._correlation[i, j]
            wide, narrow = np.sqrt(both + 2 * r)[:, None], np.sqrt(both - 2 * r)[:, None]
            yield _square((z[i] + z[j]) / wide) - _square((z[i] - z[j]) / narrow)
        pull = self._precision @ z
        for row, precision in zip(pull, self._precision.diagonal(), strict=True):
            residual = row / np.sqrt(precision)  # from the regression on the other columns
            yield np.array([np.clip(residual, -CLIP, CLIP), _square(residual)])
        distance = (np.einsum("jn,jn->n", z, pull) - len(z)) / np.sqrt(2 * len(z))
        yield np.minimum(distance, 3)[None]

    def measure(self, values: Floats) -> Summary:
        parts = zip(*map(_summarise, self._scores(values)), strict=True)
        return Summary(values.shape[1], *map(np.concatenate, parts))

    def columns_of(self, test: SupportsIndex) -> list[int]:
        """The columns that a test is about; none for the radius, which is about all of them."""
        test = operator.index(test)
        kind = self.kinds[test]
        place = test - int(np.argmax(self.kinds == kind))
        if kind == PAIR:
            return [int(j) for j in self.joint[self.pairs[place]]]
        if kind == RESIDUAL:
            return [int(self.joint[place // 2])]
        return [] if kind == RADIUS else [test // PER_COLUMN]


class Tests(NamedTuple):
    """For each score: how far its mean is off, the standard error and the tolerance, all in sds
    of the score under the reference."""

    kinds: Array
    effect: Floats
    error: Floats
    tolerance: Floats
    freedom: int

    def critical(self, alpha: float) -> Floats:
        """The t value at which each test fails, so that all together fail with chance alpha."""
        from scipy.special import stdtrit

        counts = np.maximum(np.bincount(self.kinds, minlength=len(SHARES)), 1)
        return np.asarray(-stdtrit(self.freedom, alpha * SHARES / counts / 2))[self.kinds]

    def excess(self, alpha: float, slack: float = 0.0) -> Floats:
        """Each t value as a multiple of its critical value: a test fails above 1."""
        beyond = np.maximum(abs(self.effect) - self.tolerance - slack, 0)
        return np.asarray(beyond / self.error / self.critical(alpha))


def compare(found: Summary, ruler: Ruler, ess: Floats) -> Tests:
    """Test draws whose columns have these effective sample sizes, NaN for a constant one."""
    expected, kinds, size = ruler.summary, ruler.kinds, PER_COLUMN * len(ess)
    slowest = max(found.count / np.nanmin([*ess, found.count]), 1)
    # Cosines see the spectrum as flat only while each half wave spans several independent draws.
    # Chains stored in turn hide their autocorrelation from the ESS, but not from the cosines.
    slowest_seen = found.time(32)[kinds <= SPREAD].max() / 2
    cosines = int(np.clip(found.count / max(slowest, slowest_seen) / 4, 1, found.power.shape[1]))

    time = found.time(cosines)
    own = time[:size].reshape(-1, PER_COLUMN)  # a view
    bulk = np.where(np.isnan(ess), slowest, found.count / ess)
    own[:] = np.maximum(own, np.maximum(own[:, :2].max(axis=1), bulk)[:, None])
    own[:, LOW_TAIL:] *= 1.5  # visits to a tail come in rare clumps
    unseen = (kinds >= PAIR) & (found.variance < expected.variance / 4)
    time[unseen] = np.maximum(time[unseen], own[:, LOCATION].max())

    # A skewed score is low only with a small sample variance, and high only with a large one, so
    # the larger of that and the known variance is cautious on both sides.
    known = np.maximum(expected.variance, np.where(kinds >= PAIR, 0.1, 1 / expected.count))
    variance = 1.1 * np.maximum(found.variance, known) * time / found.count
    variance += known * expected.time(32) / expected.count
    sd = np.sqrt(known)
    effect = (found.mean - expected.mean) / sd
    effect[(kinds == OUTLIERS) & (effect < 0)] = 0
    # A correct chain may be slow to reach a tail, and show no sign of it.
    thin_tail = (kinds >= LOW_TAIL) & (kinds <= HIGH_TAIL) & (effect < 0)
    error = np.sqrt(variance) / sd * np.where(_short_of_heavy_tails(ruler, effect), 2, 1)
    return Tests(kinds, effect, error, np.where(thin_tail, 0.04, 0.01), cosines)


def _short_of_heavy_tails(ruler: Ruler, effect: Floats) -> Array:
    """Which scores are off as they would be if a heavy tail were visited too little.

    A random walk owes such a tail a few very long excursions. Until it makes one, it looks both
    too narrow and well mixed.
    """
    low, high = ruler.heavy
    own = effect[: PER_COLUMN * len(low)].reshape(-1, PER_COLUMN)
    short = (own < 0) & (low | high)[:, None]
    short[:, LOCATION] = np.where(own[:, LOCATION] < 0, high, low)
    joint = np.full(len(effect) - own.size, (low | high)[ruler.joint].any())
    return np.concatenate([short.ravel(), joint])
