"""The result of grading."""

from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from gibbskit._extras import require
from gibbskit._typing import Floats

Verdict: TypeAlias = Literal["pass", "fail", "inconclusive"]


class Panel(NamedTuple):
    """Some draws of one quantity in their order, and a sample of what they should follow."""

    label: str
    draws: Floats
    expected: Floats
    stride: int = 1


@dataclass(frozen=True, repr=False)
class Report:
    """A verdict and the grounds for it. It is true only on a pass.

    Attributes
    ----------
    verdict : "pass", "fail" or "inconclusive".
    score : 1 for a pass and 0.5 for no verdict. A failure gets up to 0.5, by the share of its
        columns that are not at fault, and a submission that cannot be read gets 0.
    findings : sentences that say what is off, which way and by how much; none on a pass.
    causes : the names of mistakes that explain the draws, best first.
    copies : from `grade_many`, the other submissions that hold the same draws.
    """

    verdict: Verdict
    score: float
    findings: list[str] = field(default_factory=list)
    causes: list[str] = field(default_factory=list)
    copies: list[Any] = field(default_factory=list)
    _basis: str = ""  # what was judged, and on a pass the smallest error that would have shown
    _advice: tuple[str, ...] = ()  # one for each cause
    _notes: tuple[str, ...] = ()
    _figures: dict[str, Any] = field(default_factory=dict)
    _panels: tuple[Panel, ...] = field(default=(), compare=False)
    _sought: bool = True  # whether causes were looked for

    def __bool__(self) -> bool:
        return self.verdict == "pass"

    def __repr__(self) -> str:
        lines = [f"{self.verdict.upper()}: {self._basis}", *(f"  {x}" for x in self.findings)]
        for place, (cause, advice) in enumerate(zip(self.causes, self._advice, strict=True)):
            lines.append(f"{'Or' if place else 'Likely cause'}: {cause}. {advice}")
        if self.verdict == "fail" and self._sought and not self.causes:
            lines.append("No known mistake fits.")
        if self.copies:
            others = ", ".join(map(repr, self.copies))
            lines.append(f"Same draws as {others}: a copy, or the same code and seed.")
        return "\n".join([*lines, *(f"Note: {note}" for note in self._notes)])

    def raise_for_verdict(self) -> None:
        """Do nothing on a pass, and otherwise raise an AssertionError that holds the report."""
        __tracebackhide__ = True  # for pytest
        if not self:
            raise AssertionError(str(self))

    def to_dict(self) -> dict[str, Any]:
        """The report in plain types that JSON can hold."""
        return {
            "verdict": self.verdict,
            "score": self.score,
            "summary": self._basis,
            "findings": list(self.findings),
            "causes": list(self.causes),
            "advice": dict(zip(self.causes, self._advice, strict=True)),
            "copies": [name if isinstance(name, int) else str(name) for name in self.copies],
            "notes": list(self._notes),
            **self._figures,
        }

    def plot(self) -> Any:
        """A Matplotlib Figure of traces and distributions, for up to six of the worst columns."""
        pyplot = require("matplotlib.pyplot", "plot")
        rows = max(len(self._panels), 1)
        figure, axes = pyplot.subplots(
            rows, 2, figsize=(9, 0.6 + 1.9 * rows), squeeze=False, layout="constrained"
        )
        figure.suptitle(", ".join([self.verdict.upper(), *self.causes]))
        for panel, (trace, spread) in zip(self._panels, axes, strict=False):
            draws = np.clip(panel.draws, -1e300, 1e300)
            trace.axhspan(*np.quantile(panel.expected, [0.025, 0.975]), color="0.88")
            trace.plot(np.arange(len(draws)) * panel.stride, draws, linewidth=0.5)
            trace.set_ylabel(panel.label, parse_math=False)
            for sample, name, colour in (
                (panel.expected, "reference", "0.5"),
                (draws, "draws", "C0"),
            ):
                spread.ecdf(sample, label=name, color=colour)
            spread.set_xlabel(panel.label, parse_math=False)
        if self._panels:
            axes[0, 0].set_title("in order, over the reference's central 95%", fontsize="medium")
            axes[0, 1].set_title("cumulative distribution", fontsize="medium")
            axes[0, 1].legend(frameon=False)
        return figure
