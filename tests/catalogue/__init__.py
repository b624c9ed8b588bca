"""The list of models that the common checks run on. Each module here adds its `SPECS`."""

import importlib
import pkgutil
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache

import pytest

import gibbskit as gk


@dataclass(frozen=True, eq=False)
class Spec:
    """A small problem, under proper priors that are not swamped by the data.

    `data` are the constructor's positional arguments, the response first. The two log densities
    are written with SciPy, for one set of parameter values: `log_likelihood(p, *data)` by row, and
    `log_prior(p)`. `sweeps` is the number a chain that gives the slowest method about 2,000 ESS.
    """

    name: str
    model: str
    data: tuple
    priors: dict
    log_likelihood: Callable
    log_prior: Callable
    options: dict = field(default_factory=dict)  # keywords that are not priors
    sweeps: int = 10_000
    prior_draws: int = 100_000

    def build(self, *data, **priors):
        return getattr(gk, self.model)(*(data or self.data), **self.options, **self.priors | priors)

    def with_defaults(self):
        return getattr(gk, self.model)(*self.data, **self.options)


@cache
def specs():
    names = sorted(module.name for module in pkgutil.iter_modules(__path__))
    return [spec for name in names for spec in importlib.import_module(f"catalogue.{name}").SPECS]


def every_spec():
    return pytest.mark.parametrize("spec", specs(), ids=lambda spec: spec.name)


def every_method():
    pairs = [(spec, method) for spec in specs() for method in spec.build().methods]
    return pytest.mark.parametrize(
        ("spec", "method"), pairs, ids=[f"{spec.name}-{method}" for spec, method in pairs]
    )
