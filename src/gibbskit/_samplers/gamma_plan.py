"""A gamma sample's sufficient statistics, and the plans that run on them."""

import math
from typing import NamedTuple

import numpy as np

from gibbskit._native import fill
from gibbskit._samplers.gamma import GammaGibbs, JointDensity, ShapeDensity
from gibbskit._samplers.histogram import Histogram
from gibbskit._samplers.independence import Independence
from gibbskit._samplers.laplace import Fit, laplace
from gibbskit._samplers.plan import Plan, Request
from gibbskit._samplers.smooth import Smooth
from gibbskit._typing import Draws, Floats

LOG_RANGE = 660.0  # of the shape, within which its products with n and the priors are finite


class GammaSample(NamedTuple):
    """The data, and the priors Gamma(a0, b0) on the shape and Gamma(c0, d0) on the rate."""

    n: int
    mean: float
    gap: float  # the log of the mean, less the mean of the logs
    a0: float
    b0: float
    c0: float
    d0: float

    @property
    def total(self) -> float:
        """The rate of the rate's conditional."""
        return self.d0 + self.n * self.mean

    @property
    def power(self) -> float:
        return self.a0 + self.n / 2

    @property
    def decay(self) -> float:
        """The shape's marginal posterior falls as exp(−decay shape)."""
        share = self.d0 / (self.n * self.mean)
        pull = (
            math.log1p(share) if share < 1 else math.log(self.total) - math.log(self.n * self.mean)
        )
        return self.b0 + self.n * (self.gap + pull)


def _logs(params: Draws) -> Floats:
    shape = min(max(math.log(params["shape"]), -LOG_RANGE), LOG_RANGE)
    return np.array([shape, math.log(params["rate"])])


def _smooth(sample: GammaSample, centre: float, width: float) -> Smooth:
    """The joint posterior of both logs, climbed from the best point of a scan over the shape."""
    grid = np.clip(centre + np.linspace(-40, 40, 161), -LOG_RANGE, LOG_RANGE)
    log_shape = float(grid[ShapeDensity(sample).at_each(grid[None]).argmax()])
    count = sample.c0 + sample.n * math.exp(log_shape)
    mean = np.array([log_shape, math.log(count) - math.log(sample.total)])
    root = np.array([[width, 0], [width * (1 - sample.c0 / count), min(count**-0.5, 1)]])
    return Smooth(
        lambda: JointDensity(sample), laplace(JointDensity(sample), Fit(mean, root)), _logs
    )


def plan_gamma(sample: GammaSample, request: Request) -> Plan:
    centre, width = math.log(sample.power / sample.decay), sample.power**-0.5  # of log shape
    if request.method == "auto":
        proposal = Histogram(ShapeDensity(sample), centre, width, -LOG_RANGE, LOG_RANGE)
        return Plan(
            "shape from its marginal posterior, then rate given shape",
            lambda: Independence(ShapeDensity(sample), proposal),
            lambda rng: centre + 2 * width * fill.normal(rng, 1),
            lambda params: _logs(params)[:1],
            warmup=32,
        )
    smooth = _smooth(sample, centre, width)
    if request.method != "gibbs":
        return smooth.laplace() if request.method == "laplace" else smooth.joint(request)
    (own, _), (shared, apart) = smooth.fit.root
    given_rate = np.array([own * apart / math.hypot(shared, apart)])
    step, fixed = request.steps(2.4 * given_rate).item(), request.step_size is not None
    return Plan(
        "Gibbs, with a walk on log shape",
        lambda: GammaGibbs(sample, step, fixed),
        smooth.dispersed(smooth.fit),
        _logs,
        warmup=1000,
        walks=True,
    )
