"""The posterior of a t regression, laid out for the kernels of csrc/gk_student.h."""

from typing import NamedTuple

import numpy as np

from gibbskit._samplers.factor import whiten
from gibbskit._typing import Floats


class Problem(NamedTuple):
    """y ~ t_nu(B'x, Sigma), where B (k, d) has k = 1 or d = 1. Positions hold B − centre.

    A conjugate prior on B and the scale of Sigma's prior both act as rows with normal errors.
    Any other prior on B is exp(−|root (B − mean)|² / 2).
    """

    k: int
    d: int
    data: Floats  # (k + d, n): each row's x, then its y
    prior_rows: Floats  # (k + d, rows), likewise; there is at least one, which may be zero
    mean: Floats  # (k d)
    root: Floats  # (k d, k d), or (k d) for a diagonal
    df: float  # of Sigma's inverse Wishart conditional, given B and the weights
    nu: float  # 0 if it is estimated
    nu_prior: tuple[float, float]  # shape and rate
    centre: Floats  # (k d)
    intercept: bool  # whether the first column is constant

    @property
    def n(self) -> int:
        return int(self.data.shape[1])

    @property
    def p(self) -> int:
        return self.k * self.d

    @property
    def dim(self) -> int:
        return self.p + self.d * (self.d + 1) // 2 + (not self.nu)

    def residuals(self, b: Floats, rows: Floats) -> Floats:
        """y − B'x (..., d, count), for flat B (..., k d) and rows (k + d, count)."""
        return rows[self.k :] - b.reshape(*b.shape[:-1], self.k, self.d).mT @ rows[: self.k]

    def about(self, b: Floats) -> "Problem":
        """The same posterior, with the origin of its positions moved to b."""
        data, prior_rows = (
            np.concatenate([rows[: self.k], self.residuals(b, rows)])
            for rows in (self.data, self.prior_rows)
        )
        return self._replace(
            data=data, prior_rows=prior_rows, mean=self.mean - b, centre=self.centre + b
        )

    def position(self, b: Floats, sigma: Floats, nu: float) -> Floats:
        """The position of given values."""
        root = np.linalg.cholesky(np.reshape(sigma, (self.d, self.d)))
        pivots = root.diagonal()
        below = whiten(root / pivots, np.eye(self.d))[np.tri(self.d, k=-1, dtype=bool)]
        log_nu = [] if self.nu else [np.log(nu)]
        return np.concatenate([np.ravel(b) - self.centre, 2 * np.log(pivots), below, log_nu])

    def nu_at(self, position: Floats) -> float:
        return self.nu or float(np.exp(position[-1]))

    def rough_sds(self, position: Floats) -> tuple[float, float]:
        """The conditional sds of one log variance and of log nu, from Fisher's information."""
        nu = self.nu_at(position)
        variance = max(self.df - self.n, 0) / 2 + self.n / 2 * nu / (nu + 3)
        tails = self.nu_prior[0] + self.n / (1 + nu / (1 + self.d)) / (1 + nu / (1 + self.d))
        return max(variance, 0.1) ** -0.5, max(tails, 0.5) ** -0.5
