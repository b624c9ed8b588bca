import shlex
import subprocess
import sys

import pandas as pd
import pytest
from support.truth import quick

import gibbskit as gk
from gibbskit.cli import main
from gibbskit.cli._fit import MODELS

BIRTHS = pd.DataFrame(gk.datasets.load("birthwt"))


@pytest.fixture
def fit(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    BIRTHS.to_csv("births.csv", index=False)

    def fit(command, content=None):
        if content is not None:
            (tmp_path / "d.csv").write_text(content)
        return main(["fit", *shlex.split(command)]), *capsys.readouterr()

    return fit


def test_a_fit_prints_saves_and_plots(fit, tmp_path):
    status, out, err = fit(
        'probit births.csv "low ~ age + smoke" --prior "beta=Normal(0, sd=10)" --seed 1 '
        "--save ref.npz --csv draws.csv --plot fit.png --plot-kind forest --criterion waic"
    )
    model = gk.ProbitRegression.from_formula("low ~ age + smoke", BIRTHS, beta=gk.Normal(0, sd=10))
    expected = quick(model)
    assert (status, err) == (0, "")
    assert repr(expected.summary()) in out
    assert repr(expected.waic()) in out
    assert gk.load("ref.npz") == expected
    assert len(pd.read_csv("draws.csv")) == 4000
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")


def test_other_layouts_give_the_clean_files_result(fit):
    command = 'linear {} "bwt ~ lwt" --seed 1 --draws 200'
    clean = fit(command.format("births.csv"))[1].splitlines()[1:]
    halves = BIRTHS.astype({"lwt": float}).rename(columns=str.upper)
    for content in (halves.to_csv(sep=";", decimal=","), "Births\n\n" + halves.to_csv(sep="\t")):
        assert fit(command.format("d.csv"), content)[1].splitlines()[1:] == clean


def test_an_unseeded_run_says_how_to_repeat_it(fit):
    first = fit("normal d.csv --draws 10", "the weight\n1.5\n2\n4\n")
    *table, last = first[1].splitlines()
    assert fit(f"normal d.csv --draws 10 --seed {last.split()[-1]}")[1].splitlines() == table
    assert first[0] == 0
    assert first[2].startswith("gibbskit: warning: ")
    assert "--min-ess" in first[2]


def test_every_row_of_a_long_summary_is_printed(fit):
    out = fit('one-way-anova births.csv "bwt ~ lwt" --seed 1 --draws 20')[1]
    assert out.count("\nmu[") == BIRTHS.lwt.nunique() > 60


@pytest.mark.parametrize(
    ("command", "content", "message"),
    [
        ("normal no.csv y", None, "no.csv: cannot be read"),
        ("ordinal births.csv y", None, "did you mean ordinal-probit?"),
        ("normal births.csv weight", None, "births.csv: there is no column 'weight'"),
        ("linear births.csv", None, "births.csv: give a formula"),
        ("normal d.csv y", "y,x\n1,1\n\nNA,2\n", "d.csv, line 4: column 'y' is missing"),
        ("normal d.csv y", "y,x\n1,1\nNA,2\n", "use --missing drop"),
        ("normal d.csv y", "y;x\n1,234;1\n2,345;2\n", "--decimal ',' or --thousands ','"),
        ("poisson d.csv y --missing drop", "y,x\nNA,1\n2,1\n2.5,1\n", "line 4: y must hold counts"),
        ("gamma d.csv", "time\n1\n-2\n", "d.csv, line 3: time"),
        ("ar1 d.csv y --missing drop", "y,t\n1,1\nNA,2\n3,3\n", "d.csv, line 3: y is missing in"),
        ('probit d.csv "y ~ x" --prior beta=Flat()', "y,x\n0,1\n1,2\n1,3\n", "improper"),
        ('probit births.csv "low ~ age" --prior sigma2=1', None, "priors for beta, threshold"),
        ('probit births.csv "low ~ age" --group race', None, "probit takes no --group"),
        ("probit births.csv \"low ~ open('made', 'w')\"", None, "cannot be used in a formula"),
        ("normal-mixture births.csv bwt", None, "needs --components"),
        ("normal births.csv bwt --draws 0", None, "draws must be"),
        ("normal births.csv bwt --seed -1", None, "--seed must not"),
        ("normal births.csv bwt --method slice", None, "choose from 'auto'"),
        ("normal births.csv bwt --csv ./births.csv", None, "would overwrite the data file"),
        ("normal births.csv bwt --csv a --save a", None, "would overwrite the file of --save"),
        ("normal births.csv bwt --save no/a.npz", None, "a folder that exists"),
        ("normal births.csv bwt --plot a.doc", None, "must end in .png"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(fit, tmp_path, command, content, message):
    status, out, err = fit(command, content)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err
    assert {path.name for path in tmp_path.iterdir()} <= {"births.csv", "d.csv"}


def test_help_lists_all_the_models():
    command = [sys.executable, "-m", "gibbskit", "fit", "--help"]
    words = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    assert len(MODELS) == 21
    assert {"student-t", "poisson", "normal-mixture", "poisson-mixture", "ar1"} <= set(MODELS)
    assert set(MODELS) <= {word.rstrip(",") for word in words}


@pytest.mark.parametrize("model", ["ar1", "poisson-change-point"])
@pytest.mark.parametrize("blank", [",", ""])
def test_a_series_is_not_closed_over_a_blank_row(fit, model, blank):
    content = f"y,z\n1,3\n2,4\n{blank}\n3,1\n4,2\n2,2\n"
    status, _, err = fit(f"{model} d.csv y", content)
    assert status == 2
    assert "d.csv, line 4" in err
    assert "--blank-rows skip" in err
    assert "on 5 rows" in fit(f"{model} d.csv y --blank-rows skip")[1]


@pytest.mark.parametrize("labels", [("202401150000000001", "202401150000000002"), ("1.1", "1.10")])
@pytest.mark.parametrize("model", ["one-way-anova d.csv y --group g", "linear d.csv 'y ~ C(g)'"])
def test_labels_are_not_merged_by_being_read_as_numbers(fit, model, labels):
    content = "y,g\n" + "".join(f"{i * i},{[*labels, 7][i % 3]}\n" for i in range(9))
    status, _, err = fit(model, content)
    assert status == 2
    assert "--text" in err
    assert f"{labels[1]}]" in fit(f"{model} --text g")[1]


def test_fractions_serve_as_labels(fit):
    out = fit("one-way-anova d.csv y --group g", "y,g\n1,0.5\n2,2\n4,0.5\n3,2\n")[1]
    assert "[0.5]" in out
    assert "[2]" in out


def test_decimal_commas_are_not_taken_for_row_names(fit):
    status, _, err = fit("normal d.csv", '"y"\n1,5\n2,25\n3,5\n4,1\n')
    assert status == 2
    assert "--decimal ','" in err
    assert "on 4 rows" in fit("normal d.csv --decimal ,")[1]


def test_a_first_row_that_may_be_pandas_names_gets_a_warning(fit):
    _, out, err = fit("normal d.csv", pd.Series([51, 49, 55, 47, 50]).to_csv(index=False))
    assert "on 6 rows" in out
    assert "line 1 ('0') was read as data" in err
    assert "on 5 rows" in fit("normal d.csv --header")[1]


def test_the_mend_for_unordered_levels_is_a_valid_formula(fit):
    err = fit("ordinal-probit d.csv 'C(v) ~ x'", "v,x\nlow,1\nmid,3\nhigh,2\nlow,4\n")[2]
    assert " C(v, levels=[...])" in err
