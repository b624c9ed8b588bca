"""The standard Bayesian models, sampled in milliseconds."""

__version__ = "0.1.0"
