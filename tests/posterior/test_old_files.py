"""Files that earlier releases saved open whole. Never change the files to make this pass."""

import json
import runpy
from pathlib import Path

import numpy as np
import pytest

import gibbskit as gk
from gibbskit.models._registry import NAMES

SAVED = Path(__file__).parent / "saved"
describe = runpy.run_path(str(SAVED / "make.py"))["describe"]


@pytest.mark.parametrize("name", [*NAMES, "Target", "Gibbs"])
def test_version_1(name):
    expected = json.loads((SAVED / "v1" / "expected.json").read_text())[name]
    posterior = gk.load(SAVED / "v1" / f"{name}.npz")
    found = describe(posterior)
    for key in expected.keys() & {"log_density", "mean"}:
        np.testing.assert_allclose(found.pop(key), expected.pop(key), rtol=1e-7)
    assert found == expected
    if name in NAMES:
        longer = posterior.extend(3)
        for key in posterior.keys() - {"latent"}:
            np.testing.assert_array_equal(longer[key][:, :2], posterior[key])
