import os
import signal
import sys

# Set before NumPy loads: test processes run side by side, and the matrices are small.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")

import pytest

from gibbskit._native import simd

# Workers and child processes import the same large packages, which need be compiled only once.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
sys.dont_write_bytecode = False


@pytest.fixture(autouse=True, scope="session")
def ctrl_c_interrupts():
    """A shell starts a background job with SIGINT ignored, and Python then leaves it so."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(params=simd.SUPPORTED, ids=simd.NAMES.__getitem__)
def level(request, monkeypatch):
    """Run the test at each SIMD level that this machine has."""
    monkeypatch.setattr(simd, "LEVEL", request.param)
    return request.param
