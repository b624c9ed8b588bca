"""`gibbskit grade`."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
from support.students import NORMAL, normal_gibbs

from gibbskit.cli import main
from gibbskit.grading import _reference


def write(name, mistake=None, seed=0, header="mu,sigma2"):
    draws = np.column_stack([x.ravel() for x in normal_gibbs(mistake, 250, seed=seed).values()])
    np.savetxt(name, draws, delimiter=",", header=header, comments="")


@pytest.fixture(autouse=True)
def class_(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(_reference, "MOST_DRAWS", 12_000)
    NORMAL.sample(10, rng=1, check=False).save("ref.npz")
    Path("class").mkdir()
    write("class/ann.csv")
    write("class/bob.csv", seed=1, header="sigma2,mu")
    Path("class/cat.csv").write_text("a,b\n1,2\n")
    write("=1+1.csv")


def grade(capsys, *arguments):
    status = main(["grade", "ref.npz", *arguments])
    return status, capsys.readouterr().out


def test_text_and_exit_status(capsys):
    assert grade(capsys, "class/a*.csv")[0] == 0
    status, text = grade(capsys, "class")
    assert status == 1
    assert "Likely cause: swapped-columns" in text
    assert "set --names" in text
    assert text.endswith("1 passed, 1 failed, 1 inconclusive\n")


def test_csv_keeps_text_as_text(capsys):
    text = grade(capsys, "=1+1.csv", "class/ann.csv", "class/bob.csv", "--format", "csv")[1]
    first, second, third = csv.DictReader(text.splitlines())
    assert (first["file"], first["verdict"], first["copies"]) == (
        "'=1+1.csv",
        "pass",
        "class/ann.csv",
    )
    assert second["copies"] == "'=1+1.csv"
    assert (third["score"], third["causes"]) == ("0", "swapped-columns")


def test_json(capsys):
    found = json.loads(grade(capsys, "class/bob.csv", "absent.csv", "--format", "json")[1])
    assert [(item["file"], item["verdict"]) for item in found] == [
        ("class/bob.csv", "fail"),
        ("absent.csv", "inconclusive"),
    ]


def test_gradescope_names_no_other_student(capsys):
    tests = json.loads(grade(capsys, "class", "=1+1.csv", "--format", "gradescope")[1])["tests"]
    assert [test["status"] for test in tests] == ["passed", "failed", "failed", "passed"]
    assert set(tests[0]) == {"name", "score", "max_score", "status", "output", "visibility"}
    assert (tests[0]["score"], tests[0]["max_score"]) == (1, 1)
    assert "ann" not in tests[-1]["output"]


def test_options(capsys):
    assert grade(capsys, "class/bob.csv", "--names", "mu,sigma2")[0] == 0
    assert grade(capsys, "class/bob.csv", "--names", "mu=sigma2,sigma2=mu")[0] == 0
    assert (
        "INCONCLUSIVE: 400 draws"
        in grade(capsys, "class/ann.csv", "--warmup=600", "--min-ess=900")[1]
    )


@pytest.mark.parametrize(
    "arguments",
    [
        ["absent.npz", "class"],
        ["class/ann.csv", "class"],
        ["ref.npz", "absent.csv"],
        ["ref.npz", "class", "--alpha", "2"],
        ["ref.npz", "class", "--seed", "-1"],
        ["ref.npz", "class", "--names", "a=mu,sigma2"],
    ],
)
def test_bad_input_is_one_line_and_status_2(arguments, capsys):
    assert main(["grade", *arguments]) == 2
    output = capsys.readouterr()
    assert (output.out, output.err.count("\n")) == ("", 1)
