"""What the models with a gamma prior on a Poisson rate share."""

import numpy as np

from gibbskit._inputs.parameters import Parameter
from gibbskit._native import simd
from gibbskit._typing import Floats, Shape
from gibbskit.errors import SamplingError
from gibbskit.models._laws import GammaLaw
from gibbskit.priors import Gamma


def bind_rate(prior: Gamma | None, y: Floats, shape: Shape = ()) -> GammaLaw:
    """The default has the shape of Jeffreys' prior, and a mean just above the largest count."""
    if prior is None:
        prior = Gamma(0.5, rate=0.5 / (1 + y.max()))
    return GammaLaw(Parameter("rate", shape, "positive"), prior)


def from_logs(log_weights: Floats) -> Floats:
    """Weights whose largest is 1."""
    if not np.isfinite(top := log_weights.max()):
        raise SamplingError(
            "the posterior overflows; check that the prior of rate and the counts are in the same "
            "units"
        )
    return simd.exp(log_weights - top)
