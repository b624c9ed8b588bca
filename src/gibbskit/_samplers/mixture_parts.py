"""A mixture of normals fitted to weighted points, from which a Blend proposes."""

from typing import NamedTuple

import numpy as np

from gibbskit._samplers.mixture import Blend
from gibbskit._typing import Floats

REACH = 30.0  # in sds; a point further out pulls on a part only this hard
EVEN_SHARE = 0.1  # of the proposals are split evenly, so that no part is ever starved


class Parts(NamedTuple):
    """Part m is means[m] + roots[m] z. The roots are lower triangular; whiteners invert them."""

    shares: Floats  # (parts)
    means: Floats  # (parts, dim)
    roots: Floats  # (parts, dim, dim)
    whiteners: Floats

    @classmethod
    def evenly(cls, means: Floats, roots: Floats) -> "Parts":
        pivots = roots.diagonal(0, 1, 2)
        whiteners = np.linalg.inv(roots / pivots[:, :, None]) / pivots[:, None, :]
        arrays = (np.ascontiguousarray(array) for array in (means, roots, whiteners))
        return cls(np.full(len(means), 1 / len(means)), *arrays)

    def blend(self, heavy: float) -> Blend:
        return Blend(*self, heavy)

    def refitted(self, points: Floats, weights: Floats, steps: int) -> "Parts":
        """Take steps of EM on points (dim, n), whose weights (n) sum to their effective number.

        Each part also counts its present self as a few points, so one with no others stays put.
        """
        shares, means, roots, whiteners = self
        dim = len(points)
        inertia = dim + 2.0
        for _ in range(steps):
            z = whiteners @ (points - means[:, :, None])
            heights = np.log(shares) - np.log(roots.diagonal(0, 1, 2)).sum(axis=1)
            claims = heights[:, None] - np.fmin(np.einsum("mjn,mjn->mn", z, z), 1e300) / 2
            claims = np.exp(np.maximum(claims - claims.max(axis=0), -50))
            claims *= weights / claims.sum(axis=0)
            counts = claims.sum(axis=1)
            z = np.fmax(np.fmin(z, REACH, out=z), -REACH, out=z)
            total = (counts + inertia)[:, None, None]
            shift = z @ claims[:, :, None] / total
            square = ((z * claims[:, None, :]) @ z.mT + inertia * np.eye(dim)) / total
            change = np.linalg.cholesky(square - shift * shift.mT)
            means = means + (roots @ shift)[:, :, 0]
            roots, whiteners = roots @ change, np.linalg.inv(change) @ whiteners
            shares = (1 - EVEN_SHARE) * counts / counts.sum() + EVEN_SHARE / len(counts)
        return Parts(shares, means, roots, whiteners)

    def corrected(self, points: Floats, weights: Floats, log_q: Floats) -> "Parts":
        """A lone part with the moments of points (dim, n) that were drawn from log density log_q.

        The part's own moments are known, so only the difference from them is estimated, and that
        has little noise when the fit is already close.
        """
        z = self.whiteners[0] @ (points - self.means[0, :, None])
        own = -np.einsum("jn,jn->n", z, z) / 2 - log_q
        own = np.exp(own - own.max())
        extra = z * (weights / weights.sum() - own / own.sum())
        shift = extra.sum(axis=1)
        try:
            change = np.linalg.cholesky(np.eye(len(z)) + extra @ z.T - shift * shift[:, None])
        except np.linalg.LinAlgError:
            return self.refitted(points, weights, 1)
        means, roots = self.means + self.roots @ shift, self.roots @ change
        return Parts(self.shares, means, roots, np.linalg.inv(change) @ self.whiteners)

    def split(self, points: Floats, weights: Floats) -> "Parts":
        """The first part as three, in a row along the direction in which the points are skewed."""
        z = self.whiteners[0] @ (points - self.means[0, :, None])
        z -= (z @ weights / weights.sum())[:, None]
        skew = np.einsum("in,jn,kn->ijk", z * weights, z, z, optimize=True)
        direction = np.linalg.svd(skew.reshape(len(z), -1), full_matrices=False)[0][:, 0]
        narrower = np.linalg.cholesky(np.eye(len(z)) - 0.6 * np.outer(direction, direction))
        means = self.means[0] + np.outer([-1.0, 0.0, 1.0], self.roots[0] @ direction)
        return Parts.evenly(means, np.stack([self.roots[0] @ narrower] * 3))
