"""What this installation is running on."""

import platform

import numpy as np

from gibbskit import __version__
from gibbskit._native import simd


def show_config() -> None:
    """Print the versions in use and the SIMD level that the kernels run at."""
    supported = ", ".join(simd.NAMES[level] for level in simd.SUPPORTED)
    print(f"gibbskit {__version__}, NumPy {np.__version__}, Python {platform.python_version()}")
    print(f"SIMD level: {simd.NAMES[simd.LEVEL]} (this {platform.machine()} has {supported})")
