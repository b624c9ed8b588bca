"""The noise variance sigma2 of a linear model: its default prior, and when it has a posterior."""

import math

from gibbskit._inputs.arrays import SMALLEST
from gibbskit._inputs.parameters import Parameter
from gibbskit._typing import Floats
from gibbskit.errors import ImproperPosteriorError, InputError
from gibbskit.models._regression import moments
from gibbskit.priors import InverseGamma

SIGMA2 = Parameter("sigma2", support="positive")
# Under the default prior, one sd of a column moves the mean by about this many sds of y.
WIDTH = 10.0
# A tail that falls as a lower power than this puts visible mass beyond the range of float64.
LEAST_TAIL_POWER = 0.05


def centre_and_spread(y: Floats) -> tuple[float, float]:
    """The mean and sd of y, with a stand-in for the sd of a constant."""
    mean, sd = (float(value[0]) for value in moments(y[:, None]))
    return mean, sd or abs(mean) or 1.0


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


def require_variance_posterior(
    shape: float, scale: float, *, misfit: float, spare_rows: int, unfitted_rows: int
) -> None:
    """Refuse unless both ends of sigma2's marginal posterior are integrable.

    The prior is InverseGamma(shape, scale), and `misfit` is the norm of the least residuals. The
    marginal likelihood falls as sigma^−spare_rows at infinity. If the misfit is zero, it grows as
    sigma^−unfitted_rows at zero.
    """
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
