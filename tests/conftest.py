import os

# Set before NumPy loads: test processes run side by side, and the matrices are small.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")

import pytest

from gibbskit._native import simd


@pytest.fixture(params=simd.SUPPORTED, ids=simd.NAMES.__getitem__)
def level(request, monkeypatch):
    """Run the test at each SIMD level that this machine has."""
    monkeypatch.setattr(simd, "LEVEL", request.param)
    return request.param
