"""Building and running Cython code of a user's own, against whichever gibbskit is imported."""

import os
import subprocess
import sys
from pathlib import Path

import gibbskit as gk


def run_python(folder, *arguments):
    """What Python prints when it runs in the folder, which may have a src/."""
    paths = [Path(gk.__file__).resolve().parents[1], folder / "src"]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, paths))}
    environment["CFLAGS"] = environment.get("CFLAGS", "") + " -O0 -g0"  # for a quick build
    done = subprocess.run(
        [sys.executable, *arguments], cwd=folder, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout
