"""What the two checks of sampler code share: simulated problems, and a test over them."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from gibbskit._inputs.arrays import as_integer
from gibbskit._inputs.seeds import as_generator
from gibbskit._typing import Array, Floats, Seed
from gibbskit.errors import InputError
from gibbskit.grading._grade import MOST_FINDINGS, read_alpha
from gibbskit.grading._reference import layout_of
from gibbskit.grading._report import Panel, Report, Verdict
from gibbskit.models._model import Model

LEAST_REPLICATES, MOST_REPLICATES = 50, 10**6
BLOCK = 2**18  # numbers simulated at a time


class Problem(NamedTuple):
    """Parameters (element) from the prior, a response given them, and the model of it."""

    number: int
    truth: Floats
    y: Array
    model: Model


class Statistic(NamedTuple):
    """Something whose mean is zero, and how to say that it is below or above."""

    label: str
    below: str
    above: str


class Simulation:
    def __init__(self, model: Any, code: Any, replicates: Any, alpha: Any, rng: Seed) -> None:
        if not isinstance(model, Model):
            raise InputError(
                f"model must be one that can simulate data, not {type(model).__name__}"
            )
        if not callable(code):
            raise InputError(f"the code to check must be a function, not {type(code).__name__}")
        self.model, self.layout, self.alpha = model, layout_of(model), read_alpha(alpha)
        self.count = as_integer("replicates", replicates, LEAST_REPLICATES, MOST_REPLICATES)
        self.seed = int(as_generator(rng).integers(2**63))
        self.labels = [label for p in self.layout.parameters for label in p.labels]
        self.refused = 0

    def problems(self) -> Iterator[Problem]:
        """Those whose response the model accepts. Choosing by the response leaves a test valid."""
        rng, step = np.random.default_rng([self.seed, 0]), max(1, BLOCK // self.model._y.size)
        for first in range(0, self.count, step):
            params = self.model.sample_prior(min(step, self.count - first), rng=rng)
            pairs = zip(
                self.layout.matrix(params).T, self.model.simulate(params, rng=rng), strict=True
            )
            for number, (truth, y) in enumerate(pairs, first):
                try:
                    given = self.model.with_response(y)
                except InputError as error:
                    if 2 * (refused := self.refused + 1) > self.count:
                        raise InputError(
                            f"most simulated data sets are refused ({error}); use tighter priors"
                        ) from None
                    self.refused = refused
                else:
                    yield Problem(number, truth, y.copy(), given)

    def report(
        self,
        statistics: Sequence[Statistic],
        mean: Floats,
        variance: Floats,
        panels: Sequence[Panel],
        doubts: Sequence[str],
    ) -> Report:
        """Test means over independent replicates. With `doubts`, there can be no pass."""
        from scipy.special import stdtrit

        count = self.count - self.refused
        critical = float(-stdtrit(count - 1, self.alpha / len(mean) / 2))
        t = mean / np.sqrt(np.maximum(variance, 1e-24) / count)
        failed = [j for j in np.argsort(-abs(t), kind="stable") if abs(t[j]) > critical]
        texts: dict[frozenset[str], str] = {}  # the clearest finding on each aspect of a quantity
        for j in failed:
            label, below, above = statistics[j]
            text = f"{label}: {above if t[j] > 0 else below}, by {abs(t[j]):.1f} standard errors"
            texts.setdefault(frozenset(statistics[j]), text)
        findings = list(texts.values())
        verdict: Verdict = "fail" if failed else "inconclusive" if doubts else "pass"
        basis = f"{count:,} simulated data sets"
        if verdict == "pass":
            basis += (
                f", no bias in {len(t)} statistics. One of {(critical + 1.645) / count**0.5:.2g} "
                "times its sd over the data sets would have shown"
            )
        sound = 1 - len({statistics[j].label for j in failed}) / len({s.label for s in statistics})
        return Report(
            verdict,
            {"pass": 1.0, "inconclusive": 0.5}.get(verdict, round(sound / 2, 4)),
            [*findings[:MOST_FINDINGS], *doubts],
            _basis=basis,
            _notes=(f"the model refused {self.refused:,} data sets",) * (self.refused > 0),
            _figures={
                "alpha": self.alpha,
                "replicates": count,
                "largest_t": round(float(abs(t).max()), 3),
            },
            _panels=tuple(panels[:6]),
            _sought=False,
        )
