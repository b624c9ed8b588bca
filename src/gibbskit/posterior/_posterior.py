"""The result of sampling."""

import contextlib
import math
import os
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from gibbskit._engine.streams import LATENT
from gibbskit._inputs.arrays import as_integer, frozen
from gibbskit._typing import Array, Floats, Seed
from gibbskit.errors import InputError
from gibbskit.posterior._session import Record, Session
from gibbskit.posterior._subject import Subject

if TYPE_CHECKING:
    from gibbskit.posterior._convergence import Mixing
    from gibbskit.posterior._criteria import Criterion
    from gibbskit.posterior._summary import Summary

LATENT_BLOCK = 2**18  # numbers drawn at a time


class Posterior(Mapping[str, Array]):
    """Draws by parameter name, each a read-only C-contiguous array (chain, draw, ...).

    `post["sigma"]` and `post["precision"]` are derived from `sigma2` or `Sigma` on request, and
    are not among the keys. `"latent"` is a key under `keep_latent=True`; it has no labels and no
    rows in the summary.
    """

    def __init__(self, subject: Subject, record: Record, latent: Array | None = None) -> None:
        """`latent` is given when it comes from a file; otherwise it is drawn on request."""
        self._subject, self._record, self._saved_latent = subject, record, latent
        for values in record.draws.values():
            frozen(values)

    def __getitem__(self, name: str) -> Array:
        draws = self._record.draws
        if name in draws:
            return draws[name]
        if name == "latent" and self._record.keep_latent:
            return self._latent if self._saved_latent is None else frozen(self._saved_latent)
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
        return type(self), (self._subject, self._record, self._saved_latent)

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
            try:
                sessions.append(Session.resume(self._subject, self._record))
            except InputError:
                raise
            except ValueError as error:  # a sampler has refused a state from an edited file
                raise InputError(f"the chains cannot be resumed ({error}); sample anew") from error
            return Posterior(self._subject, sessions[0].grow(draws, None, None))

    def predict(
        self, X: Any = None, *, kind: str = "observation", rng: Seed = None, **columns: Any
    ) -> Array:
        """Draws (chain, draw, row, ...) of new observations, by default on the model's own rows.

        Parameters
        ----------
        X : new predictors; a data frame or a dict of columns if the model came from a formula.
        kind : "observation" gives categories as codes from 0. "mean" gives expectations, and for
            an ordinal response the probability of each level along a last axis.
        rng : as for `sample`.
        columns : the new rows' `group`, `trials` or `offset`, if the formula does not name them.
            A group that was not in the data is drawn from the population of groups.
        """
        from gibbskit.posterior._prediction import predict

        return predict(self, X, kind, rng, columns)

    def forecast(self, steps: int, *, rng: Seed = None) -> Floats:
        """Paths (chain, draw, step) that continue an AR1 series from its last value."""
        from gibbskit.posterior._prediction import forecast

        return forecast(self, steps, rng)

    def density(self, grid: ArrayLike) -> Floats:
        """A normal mixture's density (chain, draw, point) at points (point) or (point, d)."""
        from gibbskit.posterior._prediction import density

        return density(self, grid)

    def log_likelihood(self) -> Floats:
        """Each row's log likelihood (chain, draw, row), with per-row latents integrated out."""
        from gibbskit.posterior._criteria import log_likelihood

        return log_likelihood(self)

    def dic(self) -> "Criterion":
        """The deviance information criterion. See `waic` for the result."""
        from gibbskit.posterior._criteria import dic

        return dic(self)

    def waic(self) -> "Criterion":
        """The widely applicable information criterion.

        The result has `value` (lower is better), `elpd`, `se`, `p`, `pointwise` and `notes`.
        In a grouped model, every criterion is conditional on the groups' effects.
        """
        from gibbskit.posterior._criteria import waic

        return waic(self)

    def loo(self) -> "Criterion":
        """Leave-one-out cross-validation by ArviZ's PSIS. As `waic`, with `pareto_k` by row."""
        from gibbskit.posterior._criteria import loo

        return loo(self)

    def plot(self, kind: str = "trace", *, names: str | Sequence[str] | None = None) -> Any:
        """A Matplotlib Figure: "trace", "density", "acf", "forest", "pairs" or "predictive".

        `names` picks parameters, such as "beta" or "sigma", or elements, such as "beta[age]".
        """
        from gibbskit.posterior._plots import plot

        return plot(self, kind, names)

    def to_arviz(self, log_likelihood: bool = False) -> Any:
        """An InferenceData under ArviZ 0.x, or a DataTree under 1.x, with labels as coordinates."""
        from gibbskit.posterior._arviz import to_arviz

        return to_arviz(self, log_likelihood)

    def to_pandas(self) -> Any:
        """A DataFrame with a row for each draw: `chain`, `draw`, and a column for each label."""
        from gibbskit.posterior._export import to_pandas

        return to_pandas(self)

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write the table of `to_pandas` at full precision. It needs no pandas."""
        from gibbskit.posterior._export import to_csv

        to_csv(self, path)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the draws, the model and the chains' states to one `.npz` file, for `gk.load`.

        If it fails, a file that was there before is left whole.
        """
        from gibbskit.posterior._file import save_posterior

        save_posterior(self, path)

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
