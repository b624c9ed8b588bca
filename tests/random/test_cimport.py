"""The example package builds against whichever gibbskit is imported, and draws correctly."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy import special, stats
from support.cython import run_python
from support.truth import assert_cdf, grid_cdf

EXAMPLE = Path(__file__).parents[2] / "examples" / "cython_package"
USE = """
import numpy, latent_probit
mu, others = latent_probit.probit_intercept(7, 2, 40_000, 1), latent_probit.variates(0.6, 20_000, 2)
numpy.savez("draws.npz", mu=mu, others=others)
"""


@pytest.mark.slow
def test_a_package_cimports_the_variates_with_nothing_to_link(tmp_path):
    folder = shutil.copytree(EXAMPLE, tmp_path / "package")
    run_python(folder, "setup.py", "build_ext", "--inplace")
    run_python(folder, "-c", USE)

    with np.load(folder / "draws.npz") as saved:
        mu, others = saved["mu"], saved["others"]
    grid = np.linspace(-4, 5, 4000)
    exact = 7 * special.log_ndtr(grid) + 2 * special.log_ndtr(-grid) - grid**2 / 2
    assert_cdf(mu[None], grid_cdf(grid, exact))
    laws = stats.uniform(), stats.expon(), stats.gamma(0.6), stats.loggamma(0.6)
    for column, law in zip(others.T, laws, strict=True):
        assert_cdf(column[None], law.cdf)
