"""The long run that submissions are held against, drawn once."""

import math
import threading
from collections import OrderedDict
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from gibbskit import diagnostics
from gibbskit._engine.run import Run
from gibbskit._inputs.seeds import as_generator
from gibbskit._typing import Array, Floats, Seed
from gibbskit.errors import InputError, SamplingError
from gibbskit.grading._layout import Layout, Slot
from gibbskit.grading._rounding import EXACT, Rounding, roundings
from gibbskit.grading._scores import MOST_JOINT, Ruler
from gibbskit.models._model import Model
from gibbskit.posterior._posterior import Posterior
from gibbskit.posterior._sampling import Sampleable

MOST_DRAWS, LEAST_DRAWS, MOST_NUMBERS = 200_000, 4000, 8_000_000
MOST_ROW_SWEEPS = 2 * 10**9  # rows of data times sweeps
CALLBACK_ROWS = 4000  # a sweep that calls the user's own code is counted as this many rows
MOST_CALLS = 1_500_000  # of a density in Python
LEAST_ESS = 200
CHAINS = 4
RUN = 0x67726164  # names a stream of its own, so that no seed of a student's gives its draws
MOST_KEPT = 4
SKETCH = 2000  # draws kept for plots and for describing a difference


class View(NamedTuple):
    """Which columns a submission holds, and how each was rounded."""

    slots: tuple[Slot, ...]
    roundings: tuple[Rounding, ...]

    def of(self, matrix: Floats, layout: Layout) -> Floats:
        """Draws (element, draw) as that submission would have written them: (slot, draw)."""
        values = layout.columns(matrix, self.slots)
        for column, rounding in zip(values, self.roundings, strict=True):
            column[:] = rounding.apply(column)
        return layout.relabelled(values, self.slots)


class Moments(NamedTuple):
    """Of each column. `quantiles` (5, column) are at 2.5%, 16%, 50%, 84% and 97.5%."""

    mean: Floats
    sd: Floats
    quantiles: Floats

    @property
    def width(self) -> Floats:
        """The sd, as the central quantiles give it."""
        return np.asarray(self.quantiles[3] / 2 - self.quantiles[1] / 2)


def moments(values: Floats) -> Moments:
    places = np.array([0.025, 0.1587, 0.5, 0.8413, 0.975]) * values.shape[1]
    quantiles = np.sort(values, axis=1)[:, places.astype(int)].T
    apart = values - quantiles[2][:, None]
    unit = np.maximum(abs(apart).max(axis=1), 1e-300)
    apart /= unit[:, None]
    return Moments(quantiles[2] + apart.mean(axis=1) * unit, apart.std(axis=1) * unit, quantiles)


@dataclass(frozen=True, eq=False)
class Standard:
    """The reference in one view: all that judging needs, and small enough to send to a worker."""

    view: View
    ruler: Ruler
    moments: Moments
    bounds: Floats  # (2, slot): the support
    whole: Array  # (slot): whether it is an integer
    coarse: Array  # (slot): whether rounding has wiped out its spread
    usual: Floats  # (slot): the probability of its median, if that is an atom
    extremes: Floats  # (2, slot): its least and greatest draws
    sketch: Floats  # (slot, draw)


class Reference:
    """`draws` (element, draw) come from `subject`, unless a posterior given is long enough."""

    def __init__(self, reference: Any, seed: int) -> None:
        posterior = reference if isinstance(reference, Posterior) else None
        self.subject: Any = reference if posterior is None else posterior.model
        self.seed, self.layout = seed, layout_of(self.subject)
        self.rows = len(self.subject._y) if isinstance(self.subject, Model) else CALLBACK_ROWS
        self.draws = self._draw(posterior)
        self.lock = threading.RLock()
        self.cache: dict[Any, Any] = {}  # for whatever else is built once for a class
        self._standards: OrderedDict[View, Standard] = OrderedDict()

    def generator(self, *purpose: int) -> np.random.Generator:
        """A stream that does not depend on what was graded before."""
        return np.random.default_rng([self.seed, *purpose])

    def _most_sweeps(self) -> int:
        sweeps, subject = MOST_ROW_SWEEPS // self.rows, self.subject
        if not hasattr(subject, "_log_density"):
            return sweeps
        settings = subject._settings("auto", None, 1, None, self.generator(RUN, 1))
        plan = Run(subject._plan, subject._parameters, settings).plan
        return sweeps if plan.parallel else min(sweeps, MOST_CALLS // plan.calls)

    def _draw(self, posterior: Posterior | None) -> Floats:
        sweeps = self._most_sweeps()
        count = max(min(MOST_DRAWS, MOST_NUMBERS // self.layout.size, sweeps), LEAST_DRAWS)
        count = count if isinstance(self.subject, Model) else min(count, MOST_DRAWS // 2)
        ess = 0.0 if posterior is None else _least_ess(posterior)
        if isinstance(self.subject, Sampleable) and ess < count / 2:
            posterior = self.run(self.subject, count, 1)
            ess = _least_ess(posterior)
            if (
                ess < count / 8
                and (thin := min(math.ceil(count / 2 / ess), sweeps // count, 20)) > 1
            ):
                posterior = self.run(self.subject, count, thin)
                ess = _least_ess(posterior)
        if posterior is None or ess < LEAST_ESS:
            raise SamplingError(
                f"the reference has an ESS of only {ess:,.0f}, too little to grade against; "
                "pass a posterior from a longer run"
            )
        return self.layout.matrix(posterior)

    def run(self, subject: Sampleable, count: int, thin: int = 1) -> Posterior:
        rng = self.generator(RUN, thin)
        return subject.sample(count // CHAINS, chains=CHAINS, thin=thin, rng=rng, check=False)

    def standard(self, slots: tuple[Slot, ...], values: Floats) -> Standard:
        """The reference as it would look in these columns (slot, draw), rounded as they are."""
        with self.lock:
            exact = self._standard(View(slots, (EXACT,) * len(slots)))
            centres, widths = exact.moments.quantiles[2], exact.moments.width
            found = roundings(values, exact.whole, centres, widths)
            return self._standard(View(slots, found))

    def _standard(self, view: View) -> Standard:
        if view not in self._standards:
            self._standards[view] = self._build(view)
            if len(self._standards) > 32:
                self._standards.popitem(last=False)
        self._standards.move_to_end(view)
        return self._standards[view]

    def _build(self, view: View) -> Standard:
        slots, layout = view.slots, self.layout
        values = view.of(self.draws, layout)
        rows = [layout.row(slot) for slot in slots]
        bounds = np.array([layout.low[rows], layout.high[rows]])
        whole = np.array([slot.parameter.support == "integer" for slot in slots])
        found = moments(values)
        middle = found.quantiles[2]
        steps = np.array([r.step(x) for r, x in zip(view.roundings, middle, strict=True)])
        usual = (abs(values - middle[:, None]) <= steps[:, None] / 4).mean(axis=1)
        ruler = Ruler(values, bounds[0] == 0, np.maximum(steps, whole), _joint(slots))
        extremes = np.array([values.min(axis=1) - ruler.steps, values.max(axis=1) + ruler.steps])
        sketch = values[:, :: max(1, values.shape[1] // SKETCH)].copy()
        coarse = ~whole & (steps > 0) & (usual > 0.7)
        return Standard(view, ruler, found, bounds, whole, coarse, usual, extremes, sketch)


def _joint(slots: tuple[Slot, ...]) -> Array:
    """Columns for the tests of dependence, those of small parameters first. A last weight is
    fixed by the others, and is left out."""
    free = [
        j
        for j, slot in enumerate(slots)
        if slot.parameter.support != "simplex" or slot.element < slot.parameter.size - 1
    ]
    return np.sort(np.array(sorted(free, key=lambda j: slots[j].parameter.size)[:MOST_JOINT], int))


def _least_ess(posterior: Posterior) -> float:
    """Over up to 20 elements of each parameter."""
    each = [posterior[p.name] for p in posterior.model._parameters]
    each = [x.reshape(*x.shape[:2], -1) for x in each]
    ess = np.concatenate([np.ravel(diagnostics.ess(x[..., :: x.shape[2] // 20 + 1])) for x in each])
    return float(np.nanmin(ess)) if np.isfinite(ess).any() else 1.0


def layout_of(reference: Any) -> Layout:
    subject = reference.model if isinstance(reference, Posterior) else reference
    if isinstance(subject, type) or not hasattr(subject, "_parameters"):
        hint = "; read a saved posterior with gk.load" * isinstance(subject, str)
        raise InputError(
            "reference must be a model, a Target or a posterior, "
            f"not {type(subject).__name__}{hint}"
        )
    mixture = isinstance(subject, Model) and type(subject)._canonical is not Model._canonical
    layout = Layout(subject._parameters, mixture)
    if (box := getattr(subject, "_box", None)) is not None:
        layout.low, layout.high = box.low, box.high
    return layout


_latest: list[tuple[Any, Reference, bytes | None]] = []


def _signature(drawn: Reference) -> bytes | None:
    """A model cannot change, but the user's own code can. A density shows it in its values; for
    other code there is no telling, and the result is None."""
    if hasattr(drawn.subject, "_log_density"):
        points = drawn.draws[:, :: drawn.draws.shape[1] // 16]
        return bytes(drawn.subject._log_density(points.T).tobytes())
    fixed = isinstance(drawn.subject, Model) or not isinstance(drawn.subject, Sampleable)
    return b"" if fixed else None


def reference_for(reference: Any, rng: Seed) -> Reference:
    """The last few are kept, so that a loop over a class draws each exercise's only once."""
    seed = int(as_generator(rng).integers(2**63))
    for entry in list(_latest):
        given, drawn, signature = entry
        same = given is reference and drawn.seed == seed
        if same and signature is not None and signature == _signature(drawn):
            _latest[:] = [entry, *(other for other in _latest if other is not entry)]
            return drawn
    drawn = Reference(reference, seed)
    _latest[:] = [(reference, drawn, _signature(drawn)), *_latest[: MOST_KEPT - 1]]
    return drawn
