"""What gibbskit raises before, during and after sampling."""

__all__ = ["ConvergenceWarning", "ImproperPosteriorError", "InputError", "SamplingError"]


class InputError(ValueError):
    """The data, a prior or an option cannot be used. Raised before any sampling."""


class ImproperPosteriorError(InputError):
    """The prior is improper, and these data do not make the posterior proper."""


class SamplingError(RuntimeError):
    """The arithmetic failed during sampling, so there are no trustworthy draws to return."""


class ConvergenceWarning(UserWarning):
    """R-hat or the effective sample size says that the draws are not yet reliable."""
