"""A Gibbs sampler made of the user's own updates."""

import contextlib
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.random import Generator

from gibbskit._inputs.parameters import Parameter
from gibbskit._samplers.plan import Plan, Request
from gibbskit._samplers.scripted import KINDS, UserGibbs, Variable
from gibbskit._typing import Draws, Floats, Params
from gibbskit.custom._arguments import read_numbers, require_callable
from gibbskit.custom._survey import short_run
from gibbskit.custom._updates import Move
from gibbskit.errors import InputError
from gibbskit.posterior._sampling import Sampleable

TRIAL_SWEEPS = 5


class Gibbs(Sampleable):
    """A sampler whose sweep calls each update in order.

    Parameters
    ----------
    updates : by name, a function `update(state, rng)` that returns that parameter's new value.
        `state` is a dict of the latest values, which the function may keep or change, and `rng`
        is a NumPy Generator, good for that call. `metropolis_update` and `slice_update` make
        updates from a log conditional.
    init : by name, a number or an array. It sets the shapes, and every chain starts there unless
        `sample` is given other starts.

    Draws are integers where the init is, and a few trial sweeps return integers too.
    """

    def __init__(
        self, updates: Mapping[str, Callable[[dict[str, Any], Generator], Any]], init: Params
    ) -> None:
        if not (isinstance(updates, Mapping) and updates and isinstance(init, Mapping)):
            raise InputError("updates and init must both be mappings by parameter name")
        for name in [*updates, *init]:
            if not isinstance(name, str):
                raise InputError(f"parameter names must be text, not {name!r}")
            if name not in init or name not in updates:
                lacking = "updates" if name in init else "init"
                raise InputError(f"{lacking} lacks {name!r}; each parameter must be in both")
        self._updates = dict(updates)
        self._init = {name: read_numbers(f"init[{name!r}]", init[name]) for name in updates}
        self._kinds = {name: np.asarray(init[name]).dtype.kind.replace("u", "i") for name in init}
        for name, update in updates.items():
            require_callable(f"updates[{name!r}]", update)
            if isinstance(update, Move):
                self._kinds[name] = "f"
        self._locate(self._init)

    def __repr__(self) -> str:
        return f"Gibbs({', '.join(self._updates)})"

    @property
    def methods(self) -> tuple[str, ...]:
        return "auto", "gibbs"

    @cached_property
    def _parameters(self) -> tuple[Parameter, ...]:  # type: ignore[override]
        """An init of 0 need not mean an integer, so the updates are asked."""
        real = [Parameter(name, value.shape) for name, value in self._init.items()]
        whole = np.array([self._kinds[p.name] != "f" for p in real])
        sampler, rng = self._sampler(real, whole), np.random.default_rng(0)
        position = self._locate(self._init)
        for _ in range(TRIAL_SWEEPS):
            if whole.any():
                position = short_run(sampler, position, rng, 0, 1)[0]
                whole &= sampler.state["kinds"] != KINDS.index("f")
        return tuple(
            p._replace(support="integer") if found and not self._was_truncated(p.name, rng) else p
            for p, found in zip(real, whole, strict=True)
        )

    def _was_truncated(self, name: str, rng: Generator) -> bool:
        """Whether an update returned integers only because it wrote into an array of them."""
        if self._init[name].ndim:
            types = {"f": float, "i": np.int64, "b": bool}
            state = {k: v.astype(types[self._kinds[k]])[()] for k, v in self._init.items()}
            with contextlib.suppress(TypeError, IndexError, ValueError):  # floats will not do
                result = self._updates[name](state | {name: self._init[name].copy()}, rng)
                return bool(np.mod(result, 1).any())
        return False

    def _sampler(self, parameters: Sequence[Parameter], whole: Any) -> UserGibbs:
        variables = [
            update.variable(p, self._init[p.name])
            if isinstance(update, Move)
            else Variable(p, update)
            for p, update in zip(parameters, self._updates.values(), strict=True)
        ]
        kinds = [self._kinds[p.name] if w else "f" for p, w in zip(parameters, whole, strict=True)]
        return UserGibbs(variables, [KINDS.index(kind) for kind in kinds], {})

    def _locate(self, params: Draws) -> Floats:
        for name, update in self._updates.items():
            if isinstance(update, Move):
                update.box(name, np.asarray(params[name], float))
        return np.concatenate([np.ravel(params[name]) for name in self._updates], dtype=float)

    def _plan(self, request: Request) -> Plan:
        whole = [parameter.support == "integer" for parameter in self._parameters]
        tunes = any(isinstance(u, Move) and u.step is None for u in self._updates.values())
        return Plan(
            "Gibbs, by the given updates",
            lambda: self._sampler(self._parameters, whole),
            lambda rng: self._locate(self._init),
            self._locate,
            warmup=1000 if tunes else 500,
            parallel=False,
        )
