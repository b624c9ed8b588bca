"""MCMCpack, bayesm and JAGS, through samplers.R. R times the run itself."""

import json
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from cases import Case, Prior, Runner, Timed

LACKS_MODEL, NOT_INSTALLED = 3, 4


def runner(peer: str, case: Case) -> Runner:
    if not shutil.which("Rscript"):
        raise ImportError("R is not installed")
    keywords = {
        name: {"family": value.family, **value.args} if isinstance(value, Prior) else value
        for name, value in case.keywords.items()
    }
    problem = {"model": case.model, "keywords": keywords}
    problem |= {f"d{i}": data for i, data in enumerate(case.data)}

    def run(draws: int) -> Timed | None:
        with tempfile.TemporaryDirectory() as folder:
            source, out = Path(folder, "case.json"), Path(folder, "draws")
            source.write_text(json.dumps(problem, default=lambda array: array.tolist()))
            script = Path(__file__).with_name("samplers.R")
            done = subprocess.run(
                ["Rscript", script, peer, source, str(draws), out], capture_output=True
            )
            if done.returncode == LACKS_MODEL:
                return None
            if done.returncode == NOT_INSTALLED:
                raise ImportError("its R package is not installed")
            if done.returncode:
                raise RuntimeError(done.stderr.decode()[-300:])
            seconds, columns, *_ = raw = np.fromfile(out)
        return {"all": raw[2:].reshape(int(columns), -1).T[None]}, seconds

    return run
