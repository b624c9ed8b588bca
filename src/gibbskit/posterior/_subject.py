"""What a posterior needs to know of the thing that it is the posterior of."""

from typing import Protocol

from numpy.random import Generator

from gibbskit._inputs.parameters import Parameter
from gibbskit._samplers.plan import Plan, Request
from gibbskit._typing import Array, Draws, Shape


class Subject(Protocol):
    """A model, or a user's own target."""

    # In the order of the numbers in the sampler's draws.
    _parameters: tuple[Parameter, ...]

    def _plan(self, request: Request) -> Plan:
        """Choose and set up the sampler for a valid method."""

    def _notes(self) -> list[str]:
        """Lines for the foot of the summary."""
        return []

    @property
    def _latent_shape(self) -> Shape | None:
        """The shape of one draw of the latent variables, if there are any."""
        return None

    def _draw_latent(self, params: Draws, rng: Generator) -> Array:
        """Latents (m, *shape) from their conditional given the data and params (m, ...).

        Draw i must depend only on params[i] and on the stream after draw i − 1, so that the
        result is the same however the draws are divided among calls.
        """
        raise NotImplementedError
