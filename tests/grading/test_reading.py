"""Submissions as students save them give the clean submission's result, or name the ambiguity."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from support.students import LINEAR, linear_draws

import gibbskit as gk
from gibbskit._inputs.parameters import Parameter
from gibbskit.grading._layout import Layout
from gibbskit.grading._reference import layout_of
from gibbskit.grading._submission import read_submission

DRAWS = linear_draws(200).round(8)
NAMES = ["beta[1]", "beta[2]", "beta[3]", "sigma2"]
FRAME = pd.DataFrame(DRAWS, columns=NAMES)
LAYOUT = layout_of(LINEAR)
MATRIX = Layout([Parameter("mu", (2,)), Parameter("Sigma", (2, 2), "covariance")], False)


def assert_clean(draws, lengths=(200,), **options):
    submission = read_submission(draws, LAYOUT, **options)
    np.testing.assert_allclose(submission.values, DRAWS.T, rtol=1e-12)
    assert submission.lengths == lengths
    return " ".join(submission.notes)


def labels(names, layout=LAYOUT):
    return [slot.label for slot in read_submission(dict.fromkeys(names, np.ones(9)), layout).slots]


WRITERS = {
    "pandas": lambda path: FRAME.to_csv(path),
    "pandas without names": lambda path: pd.DataFrame(DRAWS).to_csv(path),
    "write.csv2": lambda path: FRAME.to_csv(path, sep=";", decimal=","),
    "write.table": lambda path: FRAME.to_csv(path, sep=" ", index_label=False),
    "excel": lambda path: FRAME.to_csv(path, sep="\t", encoding="utf-16", lineterminator="\r\n"),
    "savetxt": lambda path: np.savetxt(path, DRAWS, header="beta0 beta1 beta2 sigma2"),
    "headerless": lambda path: np.savetxt(path, DRAWS),
    "headerless with a counter": lambda path: np.savetxt(path, np.c_[np.arange(200), DRAWS]),
    "headerless in rows": lambda path: np.savetxt(path, DRAWS.T),
    "in rows": lambda path: FRAME.T.to_csv(path),
    "in rows without a header": lambda path: FRAME.T.to_csv(path, header=False),
    "cmdstan": lambda path: path.write_text(
        "# model = m\nlp__,beta.1,beta.2,beta.3,sigma2\n# Adaptation terminated\n"
        + FRAME.to_csv(header=False)
        + "\n# Elapsed Time\n"
    ),
    "title": lambda path: path.write_text("My draws\n\n" + FRAME.to_csv(index=False).upper()),
    "extras": lambda path: FRAME.assign(accepted="TRUE", lp=np.nan).iloc[:, ::-1].to_csv(path),
}


@pytest.mark.parametrize("writer", WRITERS)
def test_text_files(writer, tmp_path):
    WRITERS[writer](tmp_path / "draws.csv")
    assert_clean(tmp_path / "draws.csv")


def test_numpy_files(tmp_path):
    np.save(tmp_path / "a.npy", DRAWS)
    np.save(tmp_path / "b.npy", FRAME.to_records(index=False))
    np.savez(tmp_path / "c.npz", beta=DRAWS[:, :3].T, sigma2=DRAWS[:, 3:], seed=1)
    np.savez_compressed(tmp_path / "d.npz", DRAWS.reshape(2, 100, 4))
    assert "no names" in assert_clean(tmp_path / "a.npy")
    assert_clean(str(tmp_path / "b.npy"))
    assert "seed" in assert_clean(tmp_path / "c.npz")
    assert_clean(tmp_path / "d.npz", (100, 100))


def test_our_own_exports(tmp_path):
    posterior = LINEAR.sample(300, rng=1)
    posterior.to_csv(tmp_path / "draws.csv")
    posterior.save(tmp_path / "draws.npz")
    expected = gk.grade(posterior, LINEAR)
    assert expected
    for draws in (*tmp_path.iterdir(), posterior.to_pandas()):
        assert gk.grade(draws, LINEAR) == expected


def test_frames():
    assert_clean(FRAME)
    assert_clean(FRAME.T)
    assert read_submission(FRAME["sigma2"], LAYOUT).values.tolist() == [DRAWS[:, 3].tolist()]
    assert_clean(pl.DataFrame(DRAWS, schema=NAMES))


def test_chain_and_iteration_columns():
    counted = FRAME.assign(Iteration=np.tile(np.arange(100), 2), chain=np.repeat(["a", "b"], 100))
    assert_clean(counted.sample(frac=1, random_state=0), (100, 100))
    assert_clean(counted.drop(columns="chain"), (100, 100))
    in_turn = counted.sort_values("Iteration", kind="stable")
    assert_clean(in_turn.drop(columns="chain"), (100, 100))
    assert_clean(FRAME.assign(**{".chain": np.arange(200) >= 150}), (150, 50))
    assert read_submission(counted, LAYOUT, warmup=30).lengths == (70, 70)


@pytest.mark.parametrize(
    "names",
    [
        "beta[0] beta[1] beta[2] sigma2",
        "beta.1 beta.2 beta.3 Sigma2",
        "beta.1. beta.2. beta.3. sigma^2",
        "beta_0 beta_1 beta_2 sigma_sq",
        "BETA1 BETA2 BETA3 SIGMA2",
        "beta[(Intercept)] beta[age] beta_smoke sigma2",
        "(Intercept) age smoke sigma2",
        "X.Intercept. Age Smoke sigma2",
    ],
)
def test_spellings(names):
    assert_clean(dict(zip(names.split(), DRAWS.T, strict=True)))


def test_names_argument():
    assert_clean(np.c_[DRAWS, DRAWS[:, 0]], names=[*NAMES, None])
    assert_clean(FRAME.rename(columns={"sigma2": "v"}), names={"v": "sigma2"})


@pytest.mark.parametrize(("name", "power"), [("sigma", 0.5), ("precision", -1)])
def test_a_derived_scale_under_its_own_name(name, power):
    draws = linear_draws()
    assert gk.grade({"beta": draws[:, :3], name: draws[:, 3] ** power}, LINEAR)


def test_matrices():
    upper = ["Sigma[0, 0]", "Sigma[0, 1]", "Sigma[1, 1]"]
    assert labels(["Sigma.1.1", "Sigma.2.1", "Sigma.1.2", "Sigma.2.2"], MATRIX) == upper
    assert labels(["sigma11", "sigma21", "sigma22"], MATRIX) == upper
    assert labels(["sigma[1]", "sigma[2]"], MATRIX) == ["sigma[0]", "sigma[1]"]
    assert labels(["mu_0", "mu_1", "Sigma[1,1]"], MATRIX)[-1] == "Sigma[1, 1]"
    assert labels(["mu_1", "mu_2", "Sigma[1,1]"], MATRIX)[-1] == "Sigma[0, 0]"
    with pytest.raises(gk.InputError, match="mirror"):
        read_submission({"Sigma": np.tril(np.ones((9, 2, 2)))}, MATRIX)


def test_what_is_left_out_is_stated():
    others = {"lp__": np.ones(1500), "accepted": np.ones(1500), "student": ["A"] * 1500}
    report = gk.grade({"beta[age]": linear_draws()[:, 1], **others}, LINEAR)
    assert report
    assert "not graded: beta[(Intercept)], beta[smoke], sigma2" in str(report)
    assert "such a name: lp__, accepted, student" in str(report)


def test_a_parameter_under_an_unknown_name_is_no_pass():
    frame = pd.DataFrame(linear_draws(), columns=["b0", "b1", "b2", "sigma2"])
    report = gk.grade(frame, LINEAR)
    assert report.verdict == "inconclusive"
    assert "beta: not given, and may be among b0, b1, b2" in report.findings[0]
    assert gk.grade(frame, LINEAR, names={"b0": "beta0", "b1": "beta1", "b2": "beta2"})
    assert gk.grade(frame, LINEAR, names=[None, None, None, "sigma2"])
    assert gk.grade(frame.assign(sigma2=3 * frame["sigma2"]), LINEAR).verdict == "fail"


def test_group_effects_may_be_given_in_another_form():
    model = gk.RandomEffects(LINEAR._y, np.arange(12) % 4)
    draws = dict(model.sample(rng=1, check=False))
    draws["theta"] = draws["mu"][..., None] + draws.pop("u")
    assert gk.grade(draws, model)


def test_an_array_by_draw_and_then_chain():
    assert "taken as draws" in assert_clean(DRAWS.reshape(4, 50, 4).swapaxes(0, 1), (50,) * 4)


def test_an_unnamed_first_column_of_draws_is_no_row_names(tmp_path):
    np.savetxt(path := tmp_path / "d.csv", DRAWS, delimiter=",", header=',,,"sigma2"', comments="")
    assert_clean(path, names=NAMES)


@pytest.mark.parametrize(
    ("draws", "words"),
    [
        (FRAME[["beta[1]", "beta[2]"]], "could count from 0 or from 1"),
        (FRAME.rename(columns={"beta[2]": "beta[0]"}), "do not fit"),
        (FRAME.assign(age=1.0), "do not fit"),
        (FRAME.assign(**{"beta.1": 1.0}), "two columns hold"),
        (FRAME.set_axis(list("abcd"), axis=1), "no column is named after a parameter"),
        (FRAME.mask(DRAWS[7, 3] == FRAME), "sigma2 is missing at row 8"),
        (FRAME.assign(sigma2="high"), "real numbers"),
        (FRAME[:0], "no draws"),
        (DRAWS[:, :3], "have no names"),
        (linear_draws()[:, [3, 0, 1, 2]], "only on another reading"),
        ({"beta": DRAWS[:, :3], "sigma2": DRAWS[:50, 3]}, "differ"),
        ({"beta": DRAWS}, r"give \(chain, draw, 3\)"),
        ({"beta": DRAWS[:, 0]}, "one column"),
        ({"sigma2": 1.0}, r"give \(chain, draw\)"),
        ({"sigma2": DRAWS[:, 3] + 1j}, "real numbers"),
        ({}, "no column"),
        ([[1, 2], [3]], "real numbers"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals(draws, words):
    with pytest.raises(gk.InputError, match=words):
        gk.grade(draws, LINEAR)


def test_bad_files_are_named(tmp_path):
    FRAME.mask(DRAWS[7, 3] == FRAME).to_csv(tmp_path / "gap.csv", na_rep="NA")
    np.save(tmp_path / "pickled.npy", {"sigma2": DRAWS[:, 3]})
    np.savez(tmp_path / "cut.npz", sigma2=DRAWS[:, 3])
    (tmp_path / "cut.npz").write_bytes((tmp_path / "cut.npz").read_bytes()[:300])
    for name, words in {
        "gap.csv": "missing at line 9",
        "pickled.npy": "plain numbers",
        "cut.npz": "plain numbers",
        "absent.npy": "cannot be read",
    }.items():
        with pytest.raises(gk.InputError, match=f"{name}.*{words}"):
            gk.grade(tmp_path / name, LINEAR)
