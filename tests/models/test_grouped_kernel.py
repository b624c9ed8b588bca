"""The grouped models' marginal density and conditionals, against dense algebra to 150 digits."""

import mpmath as mp
import numpy as np
import pytest
from support.truth import LIMIT

import gibbskit as gk
from gibbskit._inputs.levels import Levels
from gibbskit._samplers.grouped_data import merge
from gibbskit._samplers.variances import VarianceDensity


class Case:
    """Two groups of one design, one with a repeated row, one of a single row, and an empty one."""

    def __init__(self, k):
        rng = np.random.default_rng(k)
        self.k, self.group = k, np.array([0, 0, 0, 1, 1, 1, 2, 2, 2, 3])
        self.x = np.column_stack([np.ones(10), 2 + rng.normal(size=(10, k - 1))])
        self.x[3:6], self.x[7] = self.x[:3], self.x[6]
        self.y, self.mean = 5 + 3 * rng.normal(size=10), rng.normal(size=k)
        self.cov = np.eye(k) + 0.5
        model = gk.HierarchicalRegression(
            self.y,
            self.x,
            Levels(self.group, tuple(range(5))),
            beta=gk.Normal(self.mean, cov=self.cov),
            sigma2=gk.InverseGamma(2, scale=1),
            group_var=gk.InverseGamma(0.5, scale=1e-40),
        )
        self.problem = model._problem
        self.logs = np.vstack([rng.normal(size=(2, k + 1)), rng.uniform(-40, 40, (2, k + 1))])
        self.logs[2:, 0] = [-3, 8]
        with mp.workdps(150):
            self.scores = np.array([self.log_density(np.exp(point)) for point in self.logs])

    def covariance(self, v, exact=lambda a: a):
        x, v = exact(self.x), exact(v)
        together = (self.group[:, None] == self.group) * ((x * v[1:]) @ x.T)
        return v[0] * np.eye(10) + together + x @ self.cov @ x.T

    def log_density(self, v):
        exact = np.vectorize(mp.mpf, otypes=[object])
        cov = mp.matrix(self.covariance(v, exact).tolist())
        gap = mp.matrix((self.y - exact(self.x) @ self.mean).tolist())
        prior = -2 * np.log(v[0]) - 1 / v[0] - (0.5 * np.log(v[1:]) + 1e-40 / v[1:]).sum()
        return float(prior - (mp.log(mp.det(cov)) + (gap.T * mp.lu_solve(cov, gap))[0]) / 2)

    def density(self):
        return VarianceDensity(self.problem, merge(self.problem))

    def points(self):
        return np.ascontiguousarray((self.logs - np.log(self.problem.variance_units)).T)


@pytest.fixture(scope="module", params=[1, 2, 3, 5])
def case(request):
    return Case(request.param)


def test_the_density_is_accurate_at_any_ratio_of_variances(case, level):
    density, points = case.density(), case.points()
    found = density.at_each(points)
    np.testing.assert_allclose(found - found[0], case.scores - case.scores[0], rtol=0, atol=1e-9)
    assert density.at(points[:, 2].copy()) == found[2]
    assert density.at(np.full(density.dim, 400.0)) == -np.inf


def test_the_means_are_drawn_from_their_joint_conditional(case, level):
    k, v, n = case.k, np.exp(case.logs[0]), 400
    prior = np.kron(np.ones((6, 6)), case.cov) + np.diag(np.r_[np.zeros(k), np.tile(v[1:], 5)])
    design = (np.eye(6)[case.group + 1][:, :, None] * case.x[:, None]).reshape(10, -1)
    gain = np.linalg.solve(case.covariance(v), design @ prior).T
    mean = np.tile(case.mean, 6) + gain @ (case.y - case.x @ case.mean)
    root = np.linalg.cholesky(prior - gain @ design @ prior)
    density, point, rng = case.density(), case.points()[:, 0], np.random.default_rng(1)
    draws = np.array([density.draw(point, rng) for _ in range(n)])
    np.testing.assert_allclose(draws[0, k : 2 * k + 1], v, rtol=1e-13)
    z = np.linalg.solve(root, (np.delete(draws, np.s_[k : 2 * k + 1], axis=1) - mean).T)
    assert abs(z.mean(axis=1)).max() < LIMIT / n**0.5
    assert abs(z @ z.T / n - np.eye(6 * k)).max() < LIMIT * (2 / n) ** 0.5
