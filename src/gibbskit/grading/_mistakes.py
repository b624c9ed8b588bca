"""The draws that a mistake would give, by transforming, reweighting or rerunning the reference."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from gibbskit._inputs.parameters import Parameter
from gibbskit._typing import Array, Floats
from gibbskit.errors import InputError, SamplingError
from gibbskit.grading._density import Block, blocks_of, log_prior, unbounded
from gibbskit.grading._layout import SCALES, Slot
from gibbskit.grading._reference import Reference
from gibbskit.models._model import Model
from gibbskit.priors import (
    Beta,
    ConjugateNormal,
    Dirichlet,
    Flat,
    Gamma,
    InverseGamma,
    InverseWishart,
    Normal,
)

MOST_DRAWS, LEAST_DRAWS, MOST_NUMBERS = 20_000, 1000, 400_000
MOST_ROW_SWEEPS = 10**8
LEAST_WEIGHT_ESS = 500
MOST_BLOCKS = 6  # that are each tried alone
_POWERS = {1.0: "variance", 0.5: "standard deviation", -1.0: "precision", -0.5: "1 / sd"}


@dataclass(frozen=True, eq=False)
class Mistake:
    """`build` gives draws (element, draw), or None if there are none to be had.

    `evidence` ends the sentence "The draws match ...". `rough` marks draws that only
    approximate the mistake's. It acts on `rows`, where `rejects` means that values must repeat.
    """

    causes: tuple[str, ...]
    evidence: str
    build: Callable[[], Floats | None]
    rough: bool = False
    rows: Array | None = None
    rejects: bool = False
    scanned: bool = False  # the order of a sweep, which is unknown, changes only its dependence


def sample_size(reference: Reference) -> int:
    return int(np.clip(MOST_NUMBERS // reference.layout.size, LEAST_DRAWS, MOST_DRAWS))


def thinned(reference: Reference, count: int) -> Floats:
    """A copy of about `count` of the reference's draws."""
    return reference.draws[:, :: max(1, reference.draws.shape[1] // count)].copy()


def resampled(reference: Reference, draws: Floats, log_weight: Floats) -> Floats | None:
    """In their order, so that repeats show as autocorrelation."""
    log_weight = np.where(np.isfinite(log_weight), log_weight, -np.inf)
    weight = np.exp(log_weight - log_weight.max())
    if not weight.sum() ** 2 / (weight @ weight) >= LEAST_WEIGHT_ESS:
        return None
    count, total = sample_size(reference), np.cumsum(weight)
    return np.asarray(
        draws[:, np.searchsorted(total, (np.arange(count) + 0.5) / count * total[-1])]
    )


def each_and_all(blocks: list[Block]) -> Iterator[tuple[str, Array]]:
    """The names and rows of all of the blocks together, and of each alone."""
    groups = [blocks] * (len(blocks) > 1) + [[block] for block in blocks[:MOST_BLOCKS]]
    for group in groups:
        names = " and ".join(b.name for b in group) if len(group) < 4 else "the parameters"
        yield names, np.concatenate([block.rows for block in group])


def in_output(reference: Reference, slots: tuple[Slot, ...]) -> Iterator[Mistake]:
    """A variance on another scale than its name says, and a rate given as a scale."""
    layout = reference.layout

    def raised(powers: list[tuple[Parameter | Block, float]]) -> Floats:
        draws = thinned(reference, sample_size(reference))
        for part, power in powers:
            if isinstance(part, Block):
                draws[part.rows] **= power
            else:
                draws[layout.rows[part.name]] = layout.raised(draws, part, power)
        return draws

    claimed = {s.parameter: s.power for s in slots if s.parameter.name in SCALES}
    for held, word in _POWERS.items():
        wrong: list[tuple[Parameter | Block, float]] = [
            (p, held / power)
            for p, power in claimed.items()
            if held != power and (p.support != "covariance" or power == 0.5 or held == -power)
        ]
        for group in [wrong] * (len(wrong) > 1) + [[one] for one in wrong]:
            names = " and ".join(part.name for part, _ in group)
            evidence = f"the posterior, with the {word} stored for {names}"
            yield Mistake(("wrong-scale",), evidence, partial(raised, group))
    if isinstance(reference.subject, Model):
        blocks = [b for b in blocks_of(reference.subject, layout) if b.name == "rate"]
        for block in blocks * ("shape" in layout.rows):
            evidence = "the posterior, with 1 / rate stored for rate"
            yield Mistake(("rate-as-scale",), evidence, partial(raised, [(block, -1)]))
        return
    positive = [b for b in blocks_of(reference.subject, layout) if b.support == "positive"]
    for block in positive[:MOST_BLOCKS]:
        for power in (0.5, 2, -1, -0.5, -2):
            evidence = f"the target, with {block.name} stored to the power {power:g}"
            yield Mistake(("wrong-scale",), evidence, partial(raised, [(block, power)]))


def in_likelihood(reference: Reference) -> Iterator[Mistake]:
    """The likelihood reads a parameter on another scale, while the prior reads it rightly."""
    model, layout = reference.subject, reference.layout

    def misread(name: str, power: float) -> Floats | None:
        draws, rows = reference.draws.copy(), layout.rows[name]
        before = log_prior(model, layout.params(draws))
        jacobian = (power - 1) * np.log(draws[rows]).sum(axis=0)
        draws[rows] **= power
        return resampled(
            reference, draws, log_prior(model, layout.params(draws)) - before + jacobian
        )

    if isinstance(model, Model) and "sigma2" in layout.rows:
        evidence = "a likelihood that takes sigma2 as the sd"
        yield Mistake(("variance-as-sd",), evidence, partial(misread, "sigma2", 0.5))
    if isinstance(model, Model) and {"shape", "rate"} <= set(layout.rows):
        evidence = "a likelihood that takes rate as the scale"
        yield Mistake(("rate-as-scale",), evidence, partial(misread, "rate", -1))


def in_acceptance(reference: Reference) -> Iterator[Mistake]:
    """A factor left out of a Metropolis ratio ends up multiplying the target."""
    draws, layout, subject = reference.draws, reference.layout, reference.subject
    blocks = [b for b in blocks_of(subject, layout) if b.support != "integer" and len(b.rows) <= 50]

    def by_jacobian(rows: Array, power: float) -> Floats | None:
        slope = unbounded(draws[rows], layout.low[rows], layout.high[rows])[1]
        return resampled(reference, draws, -power * slope.sum(axis=0))

    def by_truncation(rows: Array, step: float) -> Floats | None:
        from scipy.special import ndtr

        x, sd = draws[rows], step * draws[rows].std(axis=1, keepdims=True)
        inside = ndtr((layout.high[rows, None] - x) / sd) - ndtr((layout.low[rows, None] - x) / sd)
        return resampled(reference, draws, np.log(inside).sum(axis=0))

    def by_normal(rows: Array, free: bool, width: float) -> Floats | None:
        x = unbounded(draws[rows], layout.low[rows], layout.high[rows])[0] if free else draws[rows]
        z = (x - x.mean(axis=1, keepdims=True)) / x.std(axis=1, keepdims=True)
        distance = np.einsum("jn,jn->n", z, np.linalg.pinv(z @ z.T / z.shape[1], 1e-10) @ z)
        return resampled(reference, draws, -distance / (2 * width**2))

    def by_prior(name: str) -> Floats | None:
        return resampled(reference, draws, subject._laws[name].log_density(layout.params(draws)))

    hastings, both = ("missing-hastings",), ("missing-jacobian", "missing-hastings")
    limited = [b for b in blocks if np.isfinite([layout.low[b.rows], layout.high[b.rows]]).any()]
    for names, rows in each_and_all(
        [b for b in limited if b.support not in ("covariance", "simplex")]
    ):
        walk = f"a walk on the log or logit of {names}"
        yield Mistake(
            both, f"{walk} with no correction", partial(by_jacobian, rows, 1), False, rows
        )
        evidence = f"{walk} with the correction upside down, or an uncorrected gamma proposal"
        yield Mistake(both[::-1], evidence, partial(by_jacobian, rows, 2), True, rows)
        # A gamma proposal's bias is that power for short steps, and weaker for long ones.
        evidence = f"gamma proposals for {names}, with no correction"
        yield Mistake(both[::-1], evidence, partial(by_jacobian, rows, 1.5), True, rows, True)
        for step in (1.2, 2.4):
            evidence = f"proposals for {names} that are redrawn until valid, with no correction"
            yield Mistake(hastings, evidence, partial(by_truncation, rows, step), True, rows, True)
    for names, rows in each_and_all(blocks):
        evidence = f"independent proposals for {names} from a normal fit, with no correction"
        bounded = np.isfinite([layout.low[rows], layout.high[rows]]).any()
        for free in (True, False) if bounded else (True,):
            for width in (1.0, 1.25, 1.6, 2.2):
                build = partial(by_normal, rows, free, width)
                yield Mistake(hastings, evidence, build, True, rows, True)
    for block in blocks if isinstance(subject, Model) else ():
        evidence = f"proposals for {block.name} from its prior, with the prior counted again"
        yield Mistake(hastings, evidence, partial(by_prior, block.name), False, block.rows, True)


def _without(prior: object, size: int, level: bool) -> object:
    """No prior: a flat density if `level`, and otherwise zeros in the conditional's parameters."""
    match prior:
        case ConjugateNormal() if not level:
            return ConjugateNormal(prior.mean, precision=0)
        case Normal() | ConjugateNormal():
            return Flat()
        case Gamma():
            return Gamma(int(level), rate=0)
        case InverseGamma():
            return InverseGamma(-int(level), scale=0)
        case InverseWishart():
            return InverseWishart(-(size + 1) * level, scale=0)
        case Beta():
            return Beta(int(level), int(level))
        case Dirichlet():
            return Dirichlet(1)
    return prior


def _inverted(prior: object) -> object:
    match prior:
        case Gamma() if np.all(prior._rate):
            return Gamma(prior.shape, scale=prior._rate)
        case InverseGamma() if np.all(prior.scale):
            return InverseGamma(prior.shape, scale=1 / prior.scale)
        case InverseWishart() if np.ndim(prior.scale) == 2:
            return InverseWishart(prior.df, scale=np.linalg.pinv(prior.scale, hermitian=True))
        case InverseWishart() if np.all(prior.scale):
            return InverseWishart(prior.df, scale=1 / prior.scale)
    return prior


def _respread(law: Any, power: float) -> object:
    """An independent normal prior with each sd raised to a power."""
    if not isinstance(law.prior, Normal) or not hasattr(law, "root"):
        return law.prior
    root = law.matrix.diagonal()
    if np.count_nonzero(law.matrix) > np.count_nonzero(root) or np.all(
        (root == 0) | (abs(root) == 1)
    ):
        return law.prior
    sd = np.clip(abs(root) ** -power, 1e-150, np.inf)
    return Normal(law.prior.mean, sd=sd if law.parameter.shape else sd.item())


def in_prior(reference: Reference) -> Iterator[Mistake]:
    """Each prior, and all of them together, left out or misread."""
    model, layout = reference.subject, reference.layout
    if not isinstance(model, Model):
        return

    def rerun(priors: dict[str, object]) -> Floats | None:
        count = int(np.clip(MOST_ROW_SWEEPS // reference.rows, LEAST_DRAWS, sample_size(reference)))
        try:
            return layout.matrix(reference.run(model._with_priors(**priors), count))
        except (InputError, SamplingError):
            return None

    def ignoring(priors: dict[str, object], level: bool) -> Floats | None:
        if (draws := rerun(priors)) is not None:
            return draws
        # There is no such posterior, but a chain would stay near the proper one's mode.
        params = layout.params(reference.draws)
        weight = -sum(model._laws[name].log_density(params) for name in priors)
        for name in priors if not level else ():
            if model._laws[name].parameter.support == "positive":
                weight = weight - np.log(reference.draws[layout.rows[name]]).sum(axis=0)
        return resampled(reference, reference.draws, np.asarray(weight))

    def groups(change: Callable[[Any], object]) -> Iterator[tuple[str, dict[str, object]]]:
        laws = {name: law for name, law in model._laws.items() if law.prior is not None}
        changed = {name: new for name, law in laws.items() if (new := change(law)) != law.prior}
        for group in [changed] * (len(changed) > 1) + [{k: v} for k, v in changed.items()]:
            yield " and ".join(group), group

    for level in (False, True):
        change = partial(
            lambda law, x: _without(law.prior, (1, *law.parameter.shape)[-1], x), x=level
        )
        for names, priors in groups(change):
            if not level or any(not isinstance(model.priors[name], Normal) for name in priors):
                evidence = f"a posterior with no prior on {names}"
                yield Mistake(("prior-ignored",), evidence, partial(ignoring, priors, level))
    for names, priors in groups(lambda law: _inverted(law.prior)):
        evidence = f"a prior on {names} with its rate and scale confused"
        yield Mistake(("rate-as-scale",), evidence, partial(rerun, priors))
    for power, how in ((2, "variance taken as the sd"), (0.5, "sd taken as the variance")):
        for names, priors in groups(partial(_respread, power=power)):
            evidence = f"a prior on {names} with its {how}"
            yield Mistake(("variance-as-sd",), evidence, partial(rerun, priors))
