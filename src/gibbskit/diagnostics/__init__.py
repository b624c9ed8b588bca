"""Convergence diagnostics, as plain functions of arrays shaped (chain, draw, ...).

A 1-D array is one chain. Each element of the trailing axes is judged by itself. A constant element,
or one with fewer than four draws per chain, has NaN diagnostics. No result depends on the units.
"""

from gibbskit.diagnostics._functions import autocorrelation, ess, geweke, hdi, mcse, rhat

__all__ = ["autocorrelation", "ess", "geweke", "hdi", "mcse", "rhat"]
