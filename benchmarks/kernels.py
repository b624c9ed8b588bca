"""The logistic kernel against a scalar libm loop, and our variates against NumPy's."""

import ctypes
import shutil
import subprocess
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from cases import CASES
from timing import side_by_side

from gibbskit._native import fill, simd
from gibbskit._samplers.glm import GlmDensity
from gibbskit._samplers.glm_rows import binary_rows

Job = Callable[[], object]


def compare(name: str, mine: Job, baseline: str, theirs: Job, items: int) -> None:
    ours, other = np.divide(side_by_side(mine, theirs, rounds=101), 1e-9 * items)
    print(f"| {name} | {ours:.2f} | {baseline} | {other:.2f} | {other / ours:.1f} |")


def logistic(folder: str) -> None:
    library, source = Path(folder, "scalar.so"), Path(__file__).with_name("scalar_logistic.c")
    subprocess.run(["cc", "-O2", "-shared", "-fPIC", source, "-o", library, "-lm"], check=True)
    case, score = CASES["logistic-pima"], ctypes.CDLL(str(library)).score
    (y, x), betas = case.data, np.array(case.build().sample(256, rng=1, check=False).flat("beta"))
    rows, zeros = binary_rows(x, y * 1.0, np.ones(len(y))), np.zeros(x.shape[1])
    expected, points = np.empty(len(betas)), np.ascontiguousarray(betas.T)
    sizes = [ctypes.c_long(size) for size in (*rows.x.shape, len(betas))]
    scalar = partial(score, *sizes, *(a.ctypes for a in (rows.x, rows.y, betas, expected)))
    best = simd.LEVEL
    for level in simd.SUPPORTED:
        simd.LEVEL = level
        kernel = partial(GlmDensity("logistic", rows, zeros, zeros).at_each, points)
        compare(f"logistic row, {simd.NAMES[level]}", kernel, "libm", scalar, len(y) * len(betas))
        np.testing.assert_allclose(kernel(), expected, rtol=1e-13)
    simd.LEVEL = best


def variates(size: int = 20_000) -> None:
    for bits in np.random.SFC64, np.random.PCG64:
        rng = np.random.Generator(bits(1))
        jobs = {"normal": (partial(fill.normal, rng, size), partial(rng.standard_normal, size))}
        for shape in 0.5, 3, 30:
            pair = partial(fill.gamma, rng, size, shape), partial(rng.standard_gamma, shape, size)
            jobs[f"gamma({shape})"] = pair
        for name, (mine, theirs) in jobs.items():
            compare(f"{name} on {bits.__name__}", mine, "NumPy", theirs, size)


def main() -> None:
    print("| Kernel | gibbskit, ns | Baseline | Baseline, ns | Lead |\n|---|--:|---|--:|--:|")
    variates()
    if not shutil.which("cc"):
        print("\nSkipped the scalar libm loop (no C compiler)")
        return
    with tempfile.TemporaryDirectory() as folder:
        logistic(folder)
