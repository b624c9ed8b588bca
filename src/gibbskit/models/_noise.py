"""The noise variance sigma2 of a linear model: its default prior, and when it has a posterior."""

import math

import numpy as np
from numpy.typing import ArrayLike

from gibbskit._inputs.arrays import SMALLEST
from gibbskit._inputs.parameters import Parameter
from gibbskit._samplers.reduction import group_moments
from gibbskit._typing import Floats
from gibbskit.errors import ImproperPosteriorError, InputError
from gibbskit.priors import InverseGamma, Normal

SIGMA2 = Parameter("sigma2", support="positive")
# Under the default prior, one sd of a column moves the mean by about this many sds of y.
WIDTH = 10.0
# A tail that falls as a lower power than this puts visible mass beyond the range of float64.
LEAST_TAIL_POWER = 0.05
# Past this shape of a gamma prior, rounding in its log density would show in the posterior.
LARGEST_SHAPE = 1e12


def centre_and_spread(y: Floats) -> tuple[float, float]:
    """The mean and sd of y, with a stand-in for the sd of a constant."""
    _, means, norm = group_moments(y)
    mean = float(means[0])
    return mean, norm / math.sqrt(len(y)) or abs(mean) or 1.0


def default_width(centre: float, sd: float) -> float:
    """Wide beside `sd`, and beside the rounding of `centre`."""
    return max(WIDTH * sd, 1e-13 * abs(centre))


def default_location_prior(y: Floats, least_sd: float = 0.0) -> Normal:
    """Centred on y, and wide beside both its spread and `least_sd`."""
    centre, spread = centre_and_spread(y)
    return Normal(centre, sd=default_width(centre, max(spread, least_sd)))


def implied_sd(shape: ArrayLike, scale: ArrayLike, terms: int) -> Floats:
    """The sd that an inverse gamma prior keeps up, however alike `terms` observations are.

    A default prior on their mean must be wide beside this as well as beside their spread.
    """
    return np.asarray(np.sqrt(scale) / np.sqrt(np.maximum(shape, 0) + terms / 2))


def default_variance_prior(sd: float) -> InverseGamma:
    """Worth one observation of a noise with this sd."""
    require_representable(sd)
    return InverseGamma(0.5, scale=sd**2 / 2)


def require_representable(sd: float) -> None:
    if sd < SMALLEST:
        raise InputError(
            f"the noise has an sd of about {sd:.3g}, whose square is too small for float64; "
            "change the units of y"
        )


def require_resolvable(name: str, shape: float) -> None:
    if shape > LARGEST_SHAPE:
        raise InputError(
            f"the prior of {name} is narrower than float64 can resolve; give it a shape of at "
            f"most {LARGEST_SHAPE:g}, which already pins {name} to six digits"
        )


def require_variance_posterior(
    shape: float, scale: float, *, misfit: float, spare_rows: int, unfitted_rows: int
) -> None:
    """Refuse unless both ends of sigma2's marginal posterior are integrable.

    The prior is InverseGamma(shape, scale), and `misfit` is the norm of the least residuals. The
    marginal likelihood falls as sigma^−spare_rows at infinity. If the misfit is zero, it grows as
    sigma^−unfitted_rows at zero.
    """
    require_resolvable("sigma2", shape)
    mend = "give sigma2 a proper prior, such as the default"
    upper = shape + spare_rows / 2
    lower = math.inf if scale > 0 or misfit > 0 else -(shape + unfitted_rows / 2)
    if lower <= 0:
        raise ImproperPosteriorError(
            "the posterior is improper: the model fits y exactly (as it does a constant y), and "
            f"the prior of sigma2 has scale 0, so nothing keeps sigma2 from zero; {mend}"
        )
    if upper <= 0:
        raise ImproperPosteriorError(
            "the posterior is improper: there are too few rows, beyond those that a flat prior "
            f"on the mean uses up, to bound sigma2 under this prior; {mend}"
        )
    if min(upper, lower) < LEAST_TAIL_POWER:
        raise InputError(
            "the data say almost nothing about sigma2, and its prior is so diffuse that draws "
            f"would pass the range of float64; {mend}"
        )
    if lower == math.inf:
        require_representable(math.hypot(misfit, math.sqrt(2 * scale)) / math.sqrt(2 * upper))
