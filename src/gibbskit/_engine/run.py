"""A run: chains started from a plan or resumed from a checkpoint, and the draws they make."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from gibbskit import __version__
from gibbskit._engine.chain import Chain
from gibbskit._engine.progress import Progress
from gibbskit._engine.schedule import run_chains, usable_cores
from gibbskit._engine.streams import CHAIN, PILOT, Streams, reopen, stream_state
from gibbskit._inputs.parameters import Parameter
from gibbskit._native import simd
from gibbskit._samplers.base import Sampler
from gibbskit._samplers.plan import Plan, Request
from gibbskit._typing import Array, Draws, Floats
from gibbskit.errors import InputError, SamplingError


class Settings(NamedTuple):
    """The arguments of `sample` that decide which draws are made."""

    method: str
    warmup: int | None
    thin: int
    step_size: Floats | None
    streams: Streams


class ChainState(NamedTuple):
    stream: Array
    pending: Floats  # (width, count): draws that are made but not yet used
    tally: Floats  # proposals accepted, and made
    carried: dict[str, Floats]


class Checkpoint(NamedTuple):
    """All that a run needs to go on. `build` says which code the carried arrays belong to."""

    settings: Settings
    build: str
    chains: tuple[ChainState, ...]


@contextlib.contextmanager
def numerical_failures() -> Iterator[None]:
    """Set-up may overflow on the way to a checked result; a failed factorisation is our error."""
    try:
        with np.errstate(all="ignore"):
            yield
    except np.linalg.LinAlgError as error:
        raise SamplingError(
            f"the set-up failed ({error}); check that the priors and the data are in the same "
            "units, and rescale extreme columns"
        ) from error


class Run:
    def __init__(
        self,
        planner: Callable[[Request], Plan],
        parameters: Sequence[Parameter],
        settings: Settings,
    ) -> None:
        method, warmup, _, step_size, streams = settings
        with numerical_failures():
            self.plan = planner(Request(method, step_size, lambda: streams.open(PILOT)))
        if step_size is not None and not self.plan.walks:
            raise InputError(
                f"step_size sets the proposal of a random walk, and method {method!r} has none "
                "here; leave it out, or name a method that walks"
            )
        self.parameters, self.settings = parameters, settings
        self.warmup = self.plan.warmup if warmup is None else warmup
        self.build = f"{__version__}; {simd.NAMES[simd.LEVEL]}; {self.plan.label}"
        self.chains: list[Chain] = []
        self._outputs: Draws = {}

    def start(self, inits: Sequence[Draws]) -> None:
        """Start one chain for each entry, at the values it gives and dispersed in the rest."""
        for index, init in enumerate(inits):
            rng = self.settings.streams.open(CHAIN, index)
            self._add(self._placed(init, rng), rng, self.warmup)

    def resume(self, checkpoint: Checkpoint, last: Sequence[Draws]) -> None:
        """Go on exactly where a run stopped.

        A checkpoint from another release or SIMD level may not fit today's sampler. Its chains
        warm up again from their `last` draws instead.
        """
        for state, values in zip(checkpoint.chains, last, strict=True):
            rng, sampler = reopen(state.stream), self.plan.make()
            if checkpoint.build == self.build and _fits(state, sampler):
                sampler.restore(state.carried)
                sampler.accepted, sampler.proposed = state.tally
                self._add(sampler, rng, 0).hold(state.pending)
            else:
                self._add(self._placed(values, rng), rng, self.plan.warmup)

    def _add(self, sampler: Sampler, rng: Generator, warmup: int) -> Chain:
        chain = Chain(sampler, rng.bit_generator, warmup, self.settings.thin, self.plan.parallel)
        self.chains.append(chain)
        return chain

    def _placed(self, init: Draws, rng: Generator) -> Sampler:
        if init and len(init) < len(self.parameters):
            init = self._one_draw(rng) | init
        sampler = self.plan.make()
        with numerical_failures():
            sampler.restore({"position": self.plan.locate(init) if init else self.plan.start(rng)})
        return sampler

    def _one_draw(self, rng: Generator) -> Draws:
        """The values one sweep away from a dispersed start."""
        chain = Chain(self._placed({}, rng), rng.bit_generator, 0, 1, self.plan.parallel)
        values = {p.name: np.empty((1, *p.shape)) for p in self.parameters}
        chain.aim(list(values.values()))
        run_chains([chain], 1, lambda: None)
        return {name: value[0] for name, value in values.items()}

    def advance(self, draws: int, threads: int | None, progress: bool | None) -> None:
        """Keep `draws` more from each chain. After an interrupt, `collect` gives those finished."""
        self._outputs = {}
        outputs = {p.name: np.empty((len(self.chains), draws, *p.shape)) for p in self.parameters}
        for index, chain in enumerate(self.chains):
            chain.aim([output[index] for output in outputs.values()])
        self._outputs = outputs
        threads = (threads or usable_cores()) if self.plan.parallel else 1
        with contextlib.closing(Progress(self.chains, self.settings.thin, progress)) as bar:
            run_chains(self.chains, threads, bar.update)
        for index, chain in enumerate(self.chains):
            if chain.failed:
                made = {name: out[index, : chain.kept] for name, out in self._outputs.items()}
                names = [name for name, values in made.items() if not np.isfinite(values).all()]
                raise SamplingError(
                    f"chain {index} overflowed in {', '.join(names)}; the posterior reaches beyond "
                    "the range of float64, so use a more informative prior or change the units"
                )

    def collect(self) -> Draws | None:
        """The last `advance`'s draws (chain, draw, ...), as far as the slowest chain has got."""
        kept = min(0 if chain.failed else chain.kept for chain in self.chains)
        if not (self._outputs and kept):
            return None
        return {
            p.name: np.ascontiguousarray(
                self._outputs[p.name][:, :kept], np.int64 if p.support == "integer" else float
            )
            for p in self.parameters
        }

    def checkpoint(self) -> Checkpoint:
        states = (
            ChainState(
                stream_state(chain.bit_generator),
                chain.rows[:, chain.used :].copy(),
                np.array([chain.sampler.accepted, chain.sampler.proposed]),
                {name: array.copy() for name, array in chain.sampler.state.items()},
            )
            for chain in self.chains
        )
        return Checkpoint(self.settings, self.build, tuple(states))


def _fits(state: ChainState, sampler: Sampler) -> bool:
    saved, wanted = ({k: v.shape for k, v in d.items()} for d in (state.carried, sampler.state))
    width, count = state.pending.shape
    return saved == wanted and width == sampler.width and count <= sampler.block
