"""Gibbs updates for conditionals of no known form."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from gibbskit._engine.streams import CHAIN, Streams
from gibbskit._inputs.parameters import Parameter
from gibbskit._samplers.base import Density, Sampler
from gibbskit._samplers.box import Box
from gibbskit._samplers.scripted import MovedVariable, UserGibbs
from gibbskit._samplers.slice import Slice
from gibbskit._samplers.walk import Componentwise
from gibbskit._typing import Floats, Seed
from gibbskit.custom._arguments import (
    Bounds,
    read_bounds,
    read_numbers,
    require_callable,
    require_inside,
)
from gibbskit.custom._survey import short_run
from gibbskit.errors import InputError

LogConditional: TypeAlias = Callable[[Any, dict[str, Any]], Any]


@dataclass(frozen=True, eq=False)
class Move:
    """A recipe, with no state of its own: each chain makes its own sampler from it."""

    kind: Callable[[Density, Floats, bool], Sampler]
    log_conditional: LogConditional
    step: Floats | None
    bounds: Bounds
    name: str | None

    def box(self, name: str, value: Floats) -> Box:
        """The bounds around a starting value, which the other arguments are checked against."""
        if self.name not in (None, name):
            raise InputError(f"the update of {name!r} was made with name={self.name!r}")
        if self.step is not None and self.step.shape not in ((), value.shape):
            raise InputError(f"the step of {name!r} must be one number, or of shape {value.shape}")
        box = Box(*read_bounds(self.bounds, value.size), value.ravel())
        require_inside(f"init[{name!r}]", box.anchor, box)
        return box

    def variable(self, parameter: Parameter, value: Floats) -> MovedVariable:
        fixed = self.step is not None
        steps = np.full(value.shape, 1.0 if self.step is None else self.step).ravel()
        box = self.box(parameter.name, value)
        return MovedVariable(
            parameter, self.log_conditional, box, lambda density: self.kind(density, steps, fixed)
        )

    def __call__(self, state: Mapping[str, Any], rng: Seed) -> Any:
        """One untuned move of `state[name]`, for use in a loop of your own."""
        if self.name is None or self.name not in state:
            raise InputError(
                "outside gk.Gibbs, an update must be made with name=, the key of its own value in "
                "the state"
            )
        value = read_numbers(f"state[{self.name!r}]", state[self.name])
        variable = self.variable(Parameter(self.name, value.shape), value)
        sampler, stream = UserGibbs([variable], [0], dict(state)), Streams.from_rng(rng).open(CHAIN)
        return short_run(sampler, value.ravel(), stream, 0, 1).reshape(value.shape)[()]


def _read_step(name: str, value: ArrayLike | None) -> Floats | None:
    step = None if value is None else read_numbers(name, value)
    if step is not None and not (step > 0).all():
        raise InputError(f"{name} must be positive, not {value!r}")
    return step


def metropolis_update(
    log_conditional: LogConditional,
    *,
    step_size: ArrayLike | None = None,
    bounds: Bounds = None,
    name: str | None = None,
) -> Move:
    """An update for `Gibbs` that takes a random-walk Metropolis step in each element of a value.

    Parameters
    ----------
    log_conditional : `log_conditional(value, state)`, up to a term that is free of `value`.
    step_size : fixes the proposal sd. None tunes it in each chain, during warm-up only.
    bounds : a (low, high) pair, or one for each element. Steps are then on the log or logit
        scale, with the Jacobian added.
    name : the value's key in the state; needed only to call the update outside `Gibbs`.
    """
    require_callable("log_conditional", log_conditional)
    return Move(Componentwise, log_conditional, _read_step("step_size", step_size), bounds, name)


def slice_update(
    log_conditional: LogConditional,
    *,
    width: ArrayLike | None = None,
    bounds: Bounds = None,
    name: str | None = None,
) -> Move:
    """An update for `Gibbs` that slice samples each element of a value, by stepping out.

    `width` fixes the step; None tunes it in each chain, during warm-up only. The other arguments
    are those of `metropolis_update`.
    """
    require_callable("log_conditional", log_conditional)
    return Move(Slice, log_conditional, _read_step("width", width), bounds, name)
