"""One chain of a model, stepped from someone else's sweep."""

import threading
from abc import abstractmethod
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from gibbskit._engine.chain import Chain
from gibbskit._engine.run import Run, numerical_failures
from gibbskit._engine.schedule import run_chains
from gibbskit._inputs.arrays import as_integer
from gibbskit._inputs.parameters import read_init
from gibbskit._samplers.plan import Plan, Request
from gibbskit._typing import Draws, Floats, Params, Seed
from gibbskit.errors import SamplingError
from gibbskit.posterior._sampling import Sampleable

NUMBERS_AT_ONCE = 2**16  # of the draws that a long step passes through


class Embeddable(Sampleable):
    @abstractmethod
    def with_response(self, y: ArrayLike) -> Self: ...

    def _as_sampled(self, values: Draws, position: Floats) -> Draws:
        """One draw, with anything put back that reporting it from `position` left out."""
        return values

    def chain(
        self, *, rng: Seed, method: str = "auto", init: Params | None = None
    ) -> "EmbeddedChain":
        """One chain, warmed up, to step from a sampler of your own. Nothing adapts afterwards.

        Parameters
        ----------
        rng : seeds the chain's own stream. A Generator is drawn from once, here.
        method : one of `methods`.
        init : values by name, from which the first step starts. Warm-up supplies the rest.
        """
        return EmbeddedChain(self, rng, method, init)


class EmbeddedChain:
    """A Markov kernel that leaves the posterior given the present response invariant.

    The state is the values last returned. A sampler may have run ahead of them, so a new response
    gets a new sampler, planned for it and placed at those values. Only the step sizes tuned in
    warm-up pass from one sampler to the next.
    """

    def __init__(self, model: Embeddable, rng: Seed, method: str, init: Params | None) -> None:
        (given,) = read_init(model._parameters, {} if init is None else init, 1)
        run = Run(model._plan, model._parameters, model._settings(method, None, 1, None, rng))
        run.start([{}])
        self._model, self._method, self._label = model, method, run.plan.label
        self._lock = threading.Lock()
        ends = np.cumsum([0] + [parameter.size for parameter in model._parameters]).tolist()
        self._layout = [
            (p.name, slice(first, last) if p.shape else first, p.shape, p.support == "integer")
            for p, first, last in zip(model._parameters, ends, ends[1:], strict=False)
        ]
        self._chain, self._row = run.chains[0], np.empty(ends[-1])
        self._rng = np.random.Generator(self._chain.bit_generator)
        state = self._chain.sampler.state
        tuned = [name for name in state if name.endswith("step_size")]
        if tuned or len(given) < len(self._layout):
            self._advance(1)
        self._tuning = {name: state[name].copy() for name in tuned}
        for name, place, _, _ in self._layout:
            if name in given:
                self._row[place] = given[name].ravel() if given[name].ndim else given[name]
        if given:
            with numerical_failures():
                self._chain = self._placed(run.plan, self._values())

    def __repr__(self) -> str:
        return f"<chain of {type(self._model).__name__} by {self._method}>"

    def step(self, n: int = 1) -> dict[str, Any]:
        """Make n sweeps and return the values by name, as new arrays or numbers."""
        if type(n) is not int or n < 0:
            n = as_integer("n", n, 0)
        with self._lock:
            most = max(1, NUMBERS_AT_ONCE // len(self._row))
            for done in range(0, n, most):
                self._advance(min(most, n - done))
            return self._values()

    def set_response(self, y: ArrayLike) -> None:
        """Go on from the present values, with y as the response. The priors stay as they are.

        If y is refused, the chain is left as it was.
        """
        with self._lock:
            model, bits = self._model.with_response(y), self._rng.bit_generator
            stream = bits.state
            try:
                with numerical_failures():
                    plan = model._plan(Request(self._method, None, lambda: self._rng))
                    position = self._chain.sampler.state["position"]
                    chain = self._placed(plan, model._as_sampled(self._values(), position))
            except BaseException:
                bits.state = stream
                raise
            self._model, self._chain = model, chain

    def _placed(self, plan: Plan, values: Draws) -> Chain:
        sampler = plan.make()
        if plan.label == self._label:
            for name, size in self._tuning.items():
                if name in sampler.state and sampler.state[name].shape == size.shape:
                    sampler.state[name][...] = size
        values = {name: np.asarray(value, float) for name, value in values.items()}
        sampler.restore({"position": plan.locate(values)})
        return Chain(sampler, self._rng.bit_generator, 0, 1)

    def _advance(self, count: int) -> None:
        chain, rows = self._chain, np.empty((count, len(self._row)))
        chain.aim([rows])
        if not chain.run(1):
            run_chains([chain], 1, lambda: None)
        if chain.failed:
            raise SamplingError(
                "the chain overflowed; the posterior reaches beyond the range of float64, so use "
                "a more informative prior or change the units"
            )
        self._row = rows[-1]

    def _values(self) -> Draws:
        values = {}
        for name, place, shape, whole in self._layout:
            value = self._row[place].reshape(shape).copy() if shape else self._row[place]
            values[name] = value.astype(np.int64) if whole else value
        return values
