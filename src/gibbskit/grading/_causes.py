"""Naming a mistake: the draws must match those that it gives, well and better than the truth."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from gibbskit._typing import Array, Floats
from gibbskit.grading import _mistakes
from gibbskit.grading._accepted import in_storing
from gibbskit.grading._advice import ADVICE
from gibbskit.grading._density import BREAKDOWNS, blocks_of
from gibbskit.grading._judge import Judgement, bulk_ess
from gibbskit.grading._layout import Slot
from gibbskit.grading._mistakes import MOST_BLOCKS, Mistake
from gibbskit.grading._names import listing
from gibbskit.grading._reference import Moments, Reference, Standard, moments
from gibbskit.grading._scores import LOCATION, PAIR, SPREAD, Ruler, Tests, compare
from gibbskit.grading._submission import Submission
from gibbskit.grading._sweeps import RUNAWAY, in_sweeps

FIT_ALPHA = 0.005  # the chance of rejecting the mistake that was made
MOST_COMPARED, MOST_CAUSES = 12, 3
MOST_SWAPPED = 500  # columns
MOST_CACHED = 400
FEW_REPEATS = 0.02
MOST_MISFIT = 0.5  # sds
ABSURD = 50  # posterior sds


class Cause(NamedTuple):
    name: str
    evidence: str = ""  # what the draws do, if the fault is not plain

    @property
    def advice(self) -> str:
        return f"The draws {self.evidence}. " * bool(self.evidence) + ADVICE[self.name]


class _Match(NamedTuple):
    misfit: float
    names: tuple[str, ...]
    evidence: str


class _Candidate:
    """A mistake's draws as the submission would have written them."""

    def __init__(self, mistake: Mistake, values: Floats) -> None:
        self.mistake, self.values, self.moments = mistake, values, moments(values)
        self._ruler: Ruler | None = None

    def ruler(self, like: Ruler) -> Ruler:
        if self._ruler is None:
            self._ruler = Ruler(self.values, like.positive, like.steps, like.joint, like)
        return self._ruler


class _Case:
    """A submission that has failed."""

    def __init__(
        self, submission: Submission, standard: Standard, judgement: Judgement, reference: Reference
    ) -> None:
        assert judgement.tests is not None
        self.reference, self.standard, self.judgement = reference, standard, judgement
        self.slots, self.raw = submission.slots, submission.values[:, judgement.kept]
        self.values = reference.layout.relabelled(self.raw, self.slots)
        self.moments, self.truth = moments(self.values), judgement.tests
        self.rows = np.array([reference.layout.row(slot) for slot in self.slots])
        excess = self.truth.excess(FIT_ALPHA)
        self.failed = (excess >= 1) | (abs(self.truth.effect) > 1)
        self.gap = float(abs(self.truth.effect[self.failed]).max(initial=0))
        self.suspect = np.zeros(len(self.slots), bool)
        for test in np.flatnonzero(self.failed | (excess >= 0.5)):
            self.suspect[standard.ruler.columns_of(test) or standard.ruler.joint] = True
        # The share of rejections: repeats beyond those that rounding or an atom gives at any lag.
        near, far = (
            (self.values == np.roll(self.values, lag, axis=1)).mean(axis=1)
            for lag in (1, self.values.shape[1] // 3)
        )
        self.repeats = near - far

    def plausible(self, mistake: Mistake) -> bool:
        """Whether it is worth building: the rows that it acts on must show something."""
        pairs = self.truth.kinds == PAIR
        if "stale-values" in mistake.causes and pairs.any() and not self.failed[pairs].any():
            return False
        if mistake.rows is None or not (given := np.isin(self.rows, mistake.rows)).any():
            return not mistake.rejects
        return bool(self.suspect[given].any()) and (
            not mistake.rejects or self.repeats[given].min() > FEW_REPEATS
        )

    def may_lack_repeats(self) -> bool:
        """Storing only accepted moves leaves no repeats. It widens the posterior a little, and
        shifts it less."""
        effect, kinds = self.truth.effect, self.truth.kinds
        return bool(
            self.repeats[~self.standard.whole].min(initial=1) < FEW_REPEATS
            and self.gap < 0.8
            and abs(effect[kinds == LOCATION]).max() < 0.4
            and not (self.failed & (kinds == SPREAD) & (effect < 0)).any()
        )

    def _candidate(self, mistake: Mistake, shared: bool) -> _Candidate | None:
        cache = self.reference.cache.setdefault("draws", {}) if shared else {}
        viewed = self.reference.cache.setdefault("candidates", {}) if shared else {}
        if (key := (mistake, self.standard.view)) not in viewed:
            if mistake not in cache:
                try:
                    cache[mistake] = mistake.build()
                except BREAKDOWNS:
                    cache[mistake] = None
            if len(viewed) >= MOST_CACHED:
                del viewed[next(iter(viewed))]
            viewed[key] = self._viewed(mistake, cache[mistake])
        found: _Candidate | None = viewed[key]
        return found

    def _viewed(self, mistake: Mistake, draws: Floats | None) -> _Candidate | None:
        try:
            values = None if draws is None else self.standard.view.of(draws, self.reference.layout)
        except np.linalg.LinAlgError:
            return None
        return (
            _Candidate(mistake, values)
            if values is not None and np.isfinite(values).all()
            else None
        )

    def _apart(self, other: Moments) -> float:
        """The largest difference in central quantiles, in sds: a quick first look."""
        unit = np.maximum(self.moments.width, other.width) + 2 * self.standard.ruler.steps
        difference = abs(self.moments.quantiles - other.quantiles)[1:4]
        return float(np.nan_to_num(difference / np.maximum(unit, 1e-305), nan=np.inf).max())

    def _misfit(self, tests: Tests, rough: bool = False, scanned: bool = False) -> float | None:
        """None unless the draws fit, and unless most of what was wrong is accounted for."""
        marginal = tests.kinds < PAIR
        used = marginal if scanned and self.failed[marginal].any() else np.ones_like(marginal)
        slack = min(self.gap / 5, 0.12) if rough else 0.01
        left, before = (t.effect[self.failed & used] for t in (tests, self.truth))
        if tests.excess(FIT_ALPHA, slack)[used].max() > 1 or 4 * left @ left > before @ before:
            return None
        misfit, untrue = (float(np.sqrt(np.mean(t.effect[used] ** 2))) for t in (tests, self.truth))
        if misfit > min(untrue, MOST_MISFIT):  # with few effective draws, no test would say so
            return None
        # A mistake with adjustable parts fits some noise as well, so it has to fit better.
        return misfit * (1.3 if rough else 1)

    def matches(self, mistakes: Iterable[Mistake], shared: bool = True) -> list[_Match]:
        built = (
            self._candidate(mistake, shared) for mistake in mistakes if self.plausible(mistake)
        )
        candidates = sorted(filter(None, built), key=lambda c: self._apart(c.moments))
        reach, found = 0.4 + 8 / np.sqrt(max(self.judgement.least_ess, 1)), []
        for place, candidate in enumerate(candidates):
            mistake, misfit = candidate.mistake, None
            if self._runs_away_like(candidate):
                misfit = 1.0
            elif place < MOST_COMPARED and self._apart(candidate.moments) < reach:
                ruler = candidate.ruler(self.standard.ruler)
                tests = compare(ruler.measure(self.values), ruler, self.judgement.ess)
                misfit = self._misfit(tests, mistake.rough, mistake.scanned)
            if misfit is not None:
                found.append(_Match(misfit, mistake.causes, f"match {mistake.evidence}"))
        return found

    def _runs_away_like(self, candidate: _Candidate) -> bool:
        """Absurd draws may diverge, or settle where the start takes them, so only the columns, the
        directions and the order of magnitude can be matched."""
        if not candidate.mistake.rough:
            return False
        due, pair = self.standard.moments, (self.values, candidate.values)
        own, other = (_escapes(values, due, ABSURD) for values in pair)
        if not other.any() or not np.array_equal(own, other):
            return False
        middle, (low, *_, high) = self.moments.quantiles[2], candidate.moments.quantiles
        diverge = all(_escapes(values, due, RUNAWAY).any() for values in pair)
        return diverge or bool(((low <= middle) & (middle <= high))[other > 0].all())

    def misaligned(self) -> list[_Match]:
        """A block that was drawn given stale values belongs with the previous row's others."""
        marginal = self.truth.kinds < PAIR
        if (
            not self.failed[~marginal].any()
            or abs(self.truth.effect[marginal]).max() > self.gap / 2
        ):
            return []
        found, ruler = [], self.standard.ruler
        for block in blocks_of(self.reference.subject, self.reference.layout)[:MOST_BLOCKS]:
            own = np.isin(self.rows, block.rows)[:, None]
            values = np.where(own, self.values[:, 1:], self.values[:, :-1])
            misfit = self._misfit(compare(ruler.measure(values), ruler, self.judgement.ess), True)
            evidence = f"fit if each {block.name} is put with the previous row's other values"
            found += [] if misfit is None else [_Match(misfit, ("stale-values",), evidence)]
        return found

    def swapped(self) -> list[_Match]:
        """Give each column to the element whose quantiles it is nearest to, and test again."""
        from scipy.optimize import linear_sum_assignment

        if not 1 < len(self.slots) <= MOST_SWAPPED:
            return []
        due, seen = self.standard.moments, moments(self.raw).quantiles[1:4, None]
        apart = abs(seen - due.quantiles[1:4, :, None]).sum(axis=0) / (due.width + due.sd)[:, None]
        cost = np.log1p(np.nan_to_num(apart, nan=1e300, posinf=1e300)) - 0.05 * np.eye(len(apart))
        order = linear_sum_assignment(cost)[1]
        if not len(moved := np.flatnonzero(order != np.arange(len(order)))):
            return []
        values = self.reference.layout.relabelled(self.raw[order], self.slots)
        ruler = self.reference.standard(self.slots, values).ruler
        misfit = self._misfit(compare(ruler.measure(values), ruler, bulk_ess(values)))
        held = listing([f"{self.slots[order[j]].label} holds {self.slots[j].label}" for j in moved])
        return [] if misfit is None else [_Match(misfit, ("swapped-columns",), f"fit if {held}")]


def _escapes(values: Floats, due: Moments, far: float) -> Array:
    """For each column, whether it goes this many sds up (1), down (2) or both ways (3)."""
    z = (values - due.quantiles[2][:, None]) / (due.width + due.sd)[:, None]
    return np.asarray(((z > far).mean(axis=1) > 0.1) + 2 * ((z < -far).mean(axis=1) > 0.1))


def _for_class(reference: Reference, slots: tuple[Slot, ...] | None) -> list[Mistake]:
    """The mistakes of output that these columns allow or, with None, those of sampling."""
    if ("mistakes", slots) not in reference.cache:
        sources = (_mistakes.in_likelihood, _mistakes.in_acceptance, _mistakes.in_prior, in_sweeps)
        listed = (
            [_mistakes.in_output(reference, slots)] if slots else [s(reference) for s in sources]
        )
        reference.cache["mistakes", slots] = [mistake for some in listed for mistake in some]
    mistakes: list[Mistake] = reference.cache["mistakes", slots]
    return mistakes


def diagnose(
    submission: Submission, standard: Standard, judgement: Judgement, reference: Reference
) -> list[Cause]:
    """The mistakes that explain why the draws failed, best first."""
    case = _Case(submission, standard, judgement, reference)
    if not case.failed.any():
        return []
    found = case.swapped() + case.matches(_for_class(reference, case.slots))
    if not found or case.gap < 1:
        found += case.misaligned() + case.matches(_for_class(reference, None))
    if case.may_lack_repeats():
        found += case.matches(in_storing(reference, case.slots, case.values), shared=False)

    causes: dict[str, Cause] = {}
    found.sort(key=lambda match: match.misfit)
    for match in found:
        for name in match.names if match.misfit <= 1.5 * found[0].misfit + 0.01 else ():
            causes.setdefault(name, Cause(name, match.evidence))
    return list(causes.values())[:MOST_CAUSES]
