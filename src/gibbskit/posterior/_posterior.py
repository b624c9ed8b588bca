"""The result of sampling."""

import contextlib
import math
from collections.abc import Iterator, Mapping
from functools import cached_property
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np

from gibbskit._engine.streams import LATENT
from gibbskit._inputs.arrays import as_integer, frozen
from gibbskit._typing import Array
from gibbskit.posterior._session import Record, Session
from gibbskit.posterior._subject import Subject

if TYPE_CHECKING:
    from gibbskit.posterior._convergence import Mixing
    from gibbskit.posterior._summary import Summary

LATENT_BLOCK = 2**18  # numbers drawn at a time


class Posterior(Mapping[str, Array]):
    """Draws by parameter name, each a read-only C-contiguous array (chain, draw, ...).

    `post["sigma"]` and `post["precision"]` are derived from `sigma2` or `Sigma` on request, and
    are not among the keys. `"latent"` is a key under `keep_latent=True`; it has no labels and no
    rows in the summary.
    """

    def __init__(self, subject: Subject, record: Record) -> None:
        self._subject, self._record = subject, record
        for values in record.draws.values():
            frozen(values)

    def __getitem__(self, name: str) -> Array:
        draws = self._record.draws
        if name in draws:
            return draws[name]
        if name == "latent" and self._record.keep_latent:
            return self._latent
        if name == "sigma" and ("sigma2" in draws or "Sigma" in draws):
            variance = draws["sigma2"] if "sigma2" in draws else draws["Sigma"].diagonal(0, -2, -1)
            return frozen(np.sqrt(variance, order="C"))
        if name == "precision" and ("sigma2" in draws or "Sigma" in draws):
            return frozen(
                1 / draws["sigma2"] if "sigma2" in draws else np.linalg.inv(draws["Sigma"])
            )
        hint = "; sample with keep_latent=True" * (name == "latent")
        raise KeyError(f"{name!r} is not among the draws, which are {', '.join(self)}{hint}")

    def __iter__(self) -> Iterator[str]:
        return iter([*self._record.draws] + ["latent"] * self._record.keep_latent)

    def __len__(self) -> int:
        return len(self._record.draws) + self._record.keep_latent

    def __contains__(self, name: object) -> bool:
        return name in list(self)

    def __eq__(self, other: object) -> bool:
        """Whether the draws are the same."""
        if not isinstance(other, Mapping):
            return NotImplemented
        return self.keys() == other.keys() and all(np.array_equal(self[k], other[k]) for k in self)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._subject, self._record)

    def __repr__(self) -> str:
        chains, draws = self._record.shape
        names = ", ".join(self)
        return f"<Posterior of {type(self._subject).__name__}: {chains} x {draws} draws of {names}>"

    @property
    def model(self) -> Any:
        """The model or target that was sampled."""
        return self._subject

    @cached_property
    def labels(self) -> tuple[str, ...]:
        """A name for each element, such as "beta[age]", in the summary's order."""
        return tuple(label for p in self._subject._parameters for label in p.labels)

    @property
    def info(self) -> Mapping[str, Any]:
        """How the draws were made.

        `method` is the name asked for, and `sampler` the algorithm that ran. `acceptance` has
        each chain's Metropolis acceptance rate after warm-up, or 1 where nothing is proposed.
        `entropy` is the integer that repeats the run as `rng=`, or None if `rng` was a generator.
        Also `simd`, `seconds`, `warmup` and `thin`.
        """
        record, settings = self._record, self._record.checkpoint.settings
        accepted, proposed = np.transpose([chain.tally for chain in record.checkpoint.chains])
        return MappingProxyType(
            {
                "method": settings.method,
                "sampler": record.sampler,
                "acceptance": np.where(proposed > 0, accepted / np.maximum(proposed, 1), 1.0),
                "entropy": settings.streams.entropy,
                "simd": record.simd,
                "seconds": record.seconds,
                "warmup": record.warmup,
                "thin": settings.thin,
            }
        )

    def flat(self, name: str) -> Array:
        """A parameter's draws with the chains joined: (chain × draw, ...)."""
        values = self[name]
        return values.reshape(math.prod(values.shape[:2]), *values.shape[2:])

    def summary(self, prob: float = 0.95, interval: str = "central") -> "Summary":
        """Mean, sd, median, an interval, MCSE, bulk and tail ESS and R-hat for each element.

        `interval` is "central", "hdi" or "upper".
        """
        from gibbskit.posterior._summary import summarise

        record = self._record
        chains, draws = record.shape
        method = record.checkpoint.settings.method
        run = f"{chains} x {draws:,} draws by {method}: {record.sampler}"
        notes = [*self._subject._notes(), run]
        return summarise(record.draws, self.labels, self._mixing, prob, interval, notes)

    def extend(self, draws: int) -> "Posterior":
        """A new posterior with `draws` more in each chain, as if the run had never stopped."""
        draws = as_integer("draws", draws, 1)
        with growing(self._subject) as sessions:
            sessions.append(Session.resume(self._subject, self._record))
            return Posterior(self._subject, sessions[0].grow(draws, None, None))

    @cached_property
    def _mixing(self) -> "Mixing":
        from gibbskit.posterior._convergence import mixing

        return mixing(self._record.draws)

    @cached_property
    def _latent(self) -> Array:
        """Drawn given each draw of the parameters, so any method has them."""
        (chains, draws), shape = self._record.shape, self._subject._latent_shape or ()
        step = max(1, LATENT_BLOCK // math.prod(shape))
        latent = None
        for chain in range(chains):
            rng = self._record.checkpoint.settings.streams.open(LATENT, chain)
            for first in range(0, draws, step):
                params = {k: v[chain, first : first + step] for k, v in self._record.draws.items()}
                block = self._subject._draw_latent(params, rng)
                if latent is None:
                    latent = np.empty((chains, draws, *shape), block.dtype)
                latent[chain, first : first + step] = block
        return frozen(np.asarray(latent))


@contextlib.contextmanager
def growing(subject: Subject) -> Iterator[list[Session]]:
    """Gives a KeyboardInterrupt the finished draws of the session in the list, as `.posterior`."""
    sessions: list[Session] = []
    try:
        yield sessions
    except KeyboardInterrupt as interrupt:
        record = sessions[0].record if sessions else None
        interrupt.__dict__["posterior"] = record and Posterior(subject, record)
        raise
