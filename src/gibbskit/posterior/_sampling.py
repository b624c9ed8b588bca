"""`sample`, written once for every model and target."""

import math
import warnings
from abc import abstractmethod
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from gibbskit._engine.run import Settings
from gibbskit._engine.streams import Streams
from gibbskit._inputs.arrays import as_integer
from gibbskit._inputs.parameters import read_init
from gibbskit._typing import Floats, Params, Seed
from gibbskit.errors import ConvergenceWarning, InputError
from gibbskit.posterior._posterior import Posterior, growing
from gibbskit.posterior._session import Session, check_memory
from gibbskit.posterior._subject import Subject

MOST_CHAINS = 10_000
MOST_DRAWS_FOR_ESS = 1_000_000  # per chain


class Sampleable(Subject):
    _wrappers = 0  # calls between the user's line and `sample`, for warnings to point past

    @property
    @abstractmethod
    def methods(self) -> tuple[str, ...]:
        """The names that `sample` accepts as `method`, "auto" first."""

    def sample(
        self,
        draws: int = 1000,
        *,
        chains: int = 4,
        warmup: int | None = None,
        thin: int = 1,
        method: str = "auto",
        rng: Seed = None,
        init: Params | Sequence[Params] | None = None,
        step_size: ArrayLike | None = None,
        threads: int | None = None,
        min_ess: float | None = None,
        keep_latent: bool = False,
        check: bool = True,
        progress: bool | None = None,
    ) -> Posterior:
        """Draw from the posterior.

        Parameters
        ----------
        draws : kept per chain.
        chains : each has its own random stream.
        warmup : sweeps discarded first, and the only ones that tune. None is what the method needs.
        thin : keep one sweep in this many.
        method : one of `methods`.
        rng : a seed, or any NumPy SeedSequence, BitGenerator or Generator. None is fresh entropy.
        init : starting values by name, or a list of them by chain. The rest are dispersed.
        step_size : fixes a random walk's proposal sd, in place of tuning.
        threads : at most this many; None is one per core. The draws do not depend on it.
        min_ess : run on until every bulk and tail ESS reaches it, up to a million draws a chain.
        keep_latent : offer the per-row latent variables as `post["latent"]`.
        check : warn when R-hat or ESS is poor.
        progress : show a bar. None shows one after a second, on a terminal or in a notebook.

        Ctrl-C raises a KeyboardInterrupt whose `.posterior` has the finished draws, or is None.
        """
        draws, chains = as_integer("draws", draws, 1), as_integer("chains", chains, 1, MOST_CHAINS)
        threads = None if threads is None else as_integer("threads", threads, 1)
        if min_ess is not None:
            min_ess = float(_positive("min_ess", min_ess, most_axes=0))
        if keep_latent and self._latent_shape is None:
            raise InputError(f"{type(self).__name__} has no latent variables; drop keep_latent")
        inits = read_init(self._parameters, {} if init is None else init, chains)
        check_memory(self, chains, draws, bool(keep_latent))
        settings = self._settings(method, warmup, thin, step_size, rng)

        with growing(self) as sessions:
            sessions.append(session := Session(self, settings, bool(keep_latent)))
            session.run.start(inits)
            posterior = Posterior(self, session.grow(draws, threads, progress))
            while min_ess and (more := _draws_for_ess(posterior, min_ess)):
                posterior = Posterior(self, session.grow(more, threads, progress))
            if check and not (min_ess and _least_ess(posterior) < min_ess):
                from gibbskit.posterior._convergence import warn_if_poor

                warn_if_poor(
                    posterior._mixing, posterior.labels, chains, stacklevel=2 + self._wrappers
                )
        return posterior

    def _settings(
        self, method: str, warmup: int | None, thin: int, step_size: ArrayLike | None, rng: Seed
    ) -> Settings:
        if not isinstance(method, str) or method not in self.methods:
            raise InputError(
                f"method {method!r} is not offered by {type(self).__name__} with these priors; "
                f"choose from {', '.join(map(repr, self.methods))}"
            )
        return Settings(
            method,
            None if warmup is None else as_integer("warmup", warmup, 0),
            as_integer("thin", thin, 1),
            None if step_size is None else _positive("step_size", step_size, most_axes=1),
            Streams.from_rng(rng),
        )


def _positive(name: str, value: ArrayLike, most_axes: int) -> Floats:
    try:
        array = np.array(value, dtype=float)
    except (TypeError, ValueError):
        array = np.array(np.nan)
    if array.ndim > most_axes or not (np.isfinite(array) & (array > 0)).all():
        raise InputError(f"{name} must be a positive number, not {value!r}")
    return array


def _ess_by_element(posterior: Posterior) -> Floats:
    """The smaller of bulk and tail ESS: 0 where it is unknown, and infinite where none is due."""
    mixing = posterior._mixing
    known = np.nan_to_num(np.fmin(mixing.ess_bulk, mixing.ess_tail))
    return np.where(mixing.settled & (posterior._record.shape[1] >= 100), np.inf, known)


def _least_ess(posterior: Posterior) -> float:
    return float(_ess_by_element(posterior).min())


def _draws_for_ess(posterior: Posterior, wanted: float) -> int:
    """How many more draws a chain to try. At a cap it warns, and returns 0."""
    (chains, have), least = posterior._record.shape, _least_ess(posterior)
    if least >= wanted:
        return 0
    # An ESS from a short run is rough, so grow by at most a factor of 8 before looking again.
    total = math.ceil(have * min(1.15 * wanted / max(least, 1), 8)) + 4
    more = max(min(max(total, have + 4), MOST_DRAWS_FOR_ESS) - have, 0)
    limit = f"the cap of {MOST_DRAWS_FOR_ESS:,} draws a chain"
    try:
        check_memory(posterior._subject, chains, have + 2 * more, posterior._record.keep_latent)
    except InputError:
        more, limit = 0, "the limit of memory"
    if not more:
        worst = posterior.labels[_ess_by_element(posterior).argmin()]
        warnings.warn(
            f"stopped at {limit} with ESS {least:,.0f} for {worst}, short of "
            f"min_ess={wanted:,.0f}; use thin=, or method='auto' if you named another",
            ConvergenceWarning,
            stacklevel=3 + posterior.model._wrappers,
        )
    return more
