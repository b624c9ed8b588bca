"""The manual's code runs. The blocks of a page share their variables and their files."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from support.cython import run_python

import gibbskit as gk

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language="python"):
    text = page.read_text(encoding="utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.M | re.S)


def commands(page):
    """Those that install and test are left to .ci/run."""
    return "".join(block for block in blocks(page, "sh") if "venv" not in block)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page)], ids=lambda page: page.stem
)
def test_python_blocks_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "manual"}
    for number, block in enumerate(blocks(page), 1):
        exec(compile(block, f"{page.name}, block {number}", "exec"), names)
    assert len(names) > 2


@pytest.mark.slow
@pytest.mark.skipif(os.name == "nt", reason="needs a POSIX shell")
@pytest.mark.parametrize("page", list(filter(commands, PAGES)), ids=lambda page: page.stem)
def test_commands_run(page, tmp_path):
    pd.DataFrame(gk.datasets.load("birthwt")).to_csv(tmp_path / "births.csv", index=False)
    (tmp_path / "submissions").mkdir()
    script = f'gibbskit() {{ "{sys.executable}" -m gibbskit "$@"; }}\n{commands(page)}'
    done = subprocess.run(["sh", "-ec", script], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "ess_bulk" in done.stdout


@pytest.mark.slow
def test_the_cython_block_builds_and_draws(tmp_path):
    (block,) = [block for page in PAGES for block in blocks(page, "cython")]
    (tmp_path / "block.pyx").write_text(block)
    build = """
import numpy, setuptools, Cython.Build
module = setuptools.Extension("block", ["block.pyx"], include_dirs=[numpy.get_include()])
setuptools.setup(ext_modules=Cython.Build.cythonize(module), script_args=["build_ext", "-i"])
"""
    run_python(tmp_path, "-c", build)
    use = "import block, numpy; print(block.positive_normal(numpy.random.default_rng(1)))"
    assert 0 < float(run_python(tmp_path, "-c", use)) < 6


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_no_block_is_in_a_language_that_is_not_run(page):
    languages = re.findall(r"^```(\w+)", page.read_text(encoding="utf-8"), re.M)
    assert set(languages) <= {"python", "sh", "cython", "text", "json"}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:|#)([^)#\s]+)", page.read_text(encoding="utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []
