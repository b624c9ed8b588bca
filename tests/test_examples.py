"""Each example goes from bundled data to a summary, a prediction and a plot."""

import re
import runpy
from pathlib import Path

import pytest
from matplotlib import pyplot

EXAMPLES = Path(__file__).parent.parent / "examples"
# A row of each summary, a published or classical estimate, and an allowance.
EXPECTED = {
    "iris": ("mu", 2.975, 0.01),
    "faithful": ("mu[0]", 54.57, 0.3),
    "birthwt": ("beta[smoke]", 1.065, 0.1),
    "housing": ("beta[type[T.Tower]]", 0.352, 0.02),
    "coal": ("rate[0]", 3.12, 0.05),
    "treering": ("phi", 0.223, 0.005),
}


@pytest.mark.parametrize("name", EXPECTED)
def test_example(name, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")
    pyplot.close("all")
    out, (label, mean, allowance) = capsys.readouterr().out, EXPECTED[name]
    found = re.search(rf"^{re.escape(label)} +(\S+)", out, re.MULTILINE)
    assert float(found[1]) == pytest.approx(mean, abs=allowance)
    assert re.search(r"(probability|risk is) 0\.\d", out)
    assert (tmp_path / f"{name}.png").read_bytes().startswith(b"\x89PNG")
