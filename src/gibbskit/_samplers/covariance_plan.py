"""The plans for a multivariate normal sample."""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from gibbskit._native import fill
from gibbskit._samplers.covariance import CovarianceGibbs, WithCovariance
from gibbskit._samplers.least_squares import LeastSquares
from gibbskit._samplers.plan import Plan, Request
from gibbskit._samplers.spectrum import diagonalise, plan_linear
from gibbskit._typing import Floats


class Scatter(NamedTuple):
    """Sigma given mu is InverseWishart(df, lower lower' + x x'), with x = weight (mu − centre)."""

    centre: Floats
    weight: float
    lower: Floats
    inverse: Floats  # of lower
    df: float

    def regression(self) -> LeastSquares:
        """With Sigma integrated out, the likelihood of mu − centre is (1 + |inverse x|²)^(−df / 2).

        So is that of a regression with df rows, under the prior 1 / sigma2.
        """
        design = self.weight * self.inverse
        return LeastSquares(design, np.zeros(len(design)), 1.0, self.df, self.lower / self.weight)


def plan_covariance(scatter: Scatter, rows: Floats, mean: Floats, request: Request) -> Plan:
    """The prior on mu is exp(−|rows (mu − mean)|² / 2)."""
    if request.method == "gibbs":

        def start(rng: Generator) -> Floats:
            spread = 2 / (scatter.weight * math.sqrt(scatter.df))
            return scatter.centre + spread * (scatter.lower @ fill.normal(rng, len(mean)))

        return Plan(
            "Gibbs",
            lambda: CovarianceGibbs(scatter, rows, mean),
            start,
            lambda params: params["mu"],
            warmup=500,
        )

    spectrum = diagonalise(scatter.regression(), rows, mean - scatter.centre, (0.0, 0.0))
    marginal = plan_linear(spectrum._replace(centre=scatter.centre + spectrum.centre), request)
    return marginal._replace(make=lambda: WithCovariance(marginal.make(), scatter))
