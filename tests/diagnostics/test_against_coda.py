"""The spectral ESS and Geweke's score equal coda's.

The expected values are from coda 0.19-4 on R 4.2.2, printed to 13 digits, on series that both
languages generate alike:

    series <- function(n, phi, state) {
      x <- numeric(n); previous <- 0
      for (t in 1:n) {
        state <- (16807 * state) %% 2147483647
        x[t] <- previous <- phi * previous + state / 2147483647 - 0.5
      }
      x
    }
    x <- mcmc(series(n, phi, state))
    c(effectiveSize(x), geweke.diag(x)$z, geweke.diag(x, 0.25, 0.3)$z)
"""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from gibbskit.diagnostics import ess, geweke


def series(n, phi, state):
    x = [0.0]
    for _ in range(n):
        state = 16807 * state % 2147483647
        x.append(phi * x[-1] + state / 2147483647 - 0.5)
    return np.array(x[1:])


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ((1000, 0, 1), (1000, 0.5957775517951, 0.2607752444391)),
        ((1000, 0.9, 2), (46.15716113835, -0.2934646204469, 0.01730642821832)),
        ((501, -0.6, 3), (1924.714756137, -0.6876539305099, 0.3246657740609)),
        ((5000, 0.99, 4), (36.21582000608, 0.1844137438926, 0.1523096033554)),
        ((40, 0.5, 5), (36.94708911523, -0.3796404236103, -0.6449766903994)),
    ],
)
def test_one_chain(arguments, expected):
    x = series(*arguments)
    ours = ess(x, "spectral"), geweke(x), geweke(x, first=0.25, last=0.3)
    assert_allclose(ours, expected, rtol=1e-10)


def test_high_order():
    # x <- series(2000, 0.7, 6); effectiveSize(x[1:1990] + 0.8 * x[11:2000]), which fits AR(31)
    x = series(2000, 0.7, 6)
    assert_allclose(ess(x[:-10] + 0.8 * x[10:], "spectral"), 198.5882795373, rtol=1e-10)


def test_chains_add_up_and_a_frozen_one_adds_nothing():
    # effectiveSize(mcmc.list(...)) of the same three chains
    x = [series(300, 0.5, 7), series(300, 0.8, 8), np.full(300, 0.1)]
    assert_allclose(ess(x, "spectral"), 130.3660808743, rtol=1e-10)


def test_a_straight_line_has_no_effective_draws():
    # effectiveSize(1:100)
    assert ess(np.arange(1, 101), "spectral") == 0
