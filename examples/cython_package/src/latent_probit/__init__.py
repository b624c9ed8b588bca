"""An example of a package that draws gibbskit's C variates in its own compiled loops."""

from latent_probit._sweeps import probit_intercept, variates

__all__ = ["probit_intercept", "variates"]
