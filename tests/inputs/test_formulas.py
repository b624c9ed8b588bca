import copy
import json
import pickle

import formulaic
import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from gibbskit._inputs.formulas import Coding, design
from gibbskit._inputs.recipes import role_values
from gibbskit._inputs.tables import read_table
from gibbskit.errors import InputError

RNG = np.random.default_rng(1)
DATA = pd.DataFrame(
    {
        "y": RNG.normal(size=24),
        "x": RNG.uniform(1, 5, 24),
        "z": RNG.normal(size=24),
        "g": list("bac") * 8,
        "h": pd.Categorical(list("uuvv") * 6, categories=["v", "u"]),
        "k": np.arange(24) % 4,
        "flag": np.arange(24) % 5 == 0,
        "odd name": RNG.uniform(1, 2, 24),
    }
)


@pytest.mark.parametrize(
    "right",
    [
        "1",
        "x + g + flag",
        "0 + g + h",
        "g * h * x",
        "g:h",
        "g / x - 1",
        "x %in% g",
        "(x + z + g)**2 - x:z",
        "C(k) + C(g, Treatment('b')) + C(h, levels=['u', 'v'])",
        "C(g, Sum) * h + C(k, contr.helmert)",
        "C(g, Diff) + C(k, Poly)",
        "center(x) + scale(np.log(x)):g + standardize(z)",
        "poly(x, 3) * h",
        "bs(x, df=5) + bs(z, knots=[0, 0.5], degree=2):h",
        "bs(x, df=5, include_intercept=True)",
        "I(x**2 / (1 + z*z)) + {x - 2*z} + I((x > 2) & (z < 0)) + I(g == 'a') + C(x > 3)",
        "`odd name` + log(`odd name`) + np.where(z > 0, x, -1)",
    ],
)
def test_matches_formulaic_and_predicts_with_the_training_coding(right):
    made = design(f"y ~ {right}", DATA)
    expected = formulaic.model_matrix(right, DATA, context={})
    assert made.names == tuple(expected.columns)
    assert_allclose(made.matrix, expected.to_numpy(dtype=float), atol=1e-12)
    loaded = Coding.from_json(json.loads(json.dumps(made.coding.to_json(), allow_nan=False)))
    for coding in (loaded, pickle.loads(pickle.dumps(made.coding))):
        assert_array_equal(coding.matrix(DATA), made.matrix)
        assert_allclose(coding.matrix(DATA.iloc[[7], :0:-1]), made.matrix[[7]], rtol=1e-14)


def test_kinds_of_data_agree(tmp_path):
    lists = DATA[["y", "x", "g", "k"]].to_dict("list")
    pd.DataFrame(lists).rename(columns=str.upper).to_csv(tmp_path / "d.csv")
    expected = design("y ~ x * g + C(k)", DATA)
    arrays = {name: np.array(values) for name, values in lists.items()}
    table = read_table(tmp_path / "d.csv")
    for data in (lists, arrays, pl.DataFrame(lists), DATA.convert_dtypes(), table):
        made = design("y ~ x * g + C(k)", data)
        assert made.names == expected.names
        assert_array_equal(made.matrix, expected.matrix)
        assert_array_equal(made.response, expected.response)
    assert design("y ~ . - G", table, roles={"group": "k"}).names == ("Intercept", "X")
    assert_array_equal(
        expected.coding.matrix({"k": 1.0, "g": "a", "x": DATA.x[1]}), expected.matrix[[1]]
    )


def test_responses_stay_raw():
    assert design("g ~ 1", DATA).response.tolist() == DATA.g.tolist()
    assert (
        design("flag ~ 1", DATA).response.dtype
        == design("I(x > 2) ~ 1", DATA).response.dtype
        == bool
    )
    assert design("k ~ 1", DATA).response.dtype.kind == "i"
    assert not np.shares_memory(design("y ~ 1", {"y": (y := np.ones(3))}).response, y)
    order, values = ["low", "mid", "high"], ["high", None, "low"]
    for formula, data in [
        ("y ~ 1", {"y": pd.Categorical(values, order, ordered=True)}),
        ("y ~ 1", pl.DataFrame({"y": pl.Series(values, dtype=pl.Enum(order))})),
        (f"C(y, levels={order}) ~ 1", {"y": values}),
    ]:
        response = design(formula, data, missing="drop").response
        assert response.tolist() == ["high", "low"]
        assert (response.cat.categories.tolist(), response.cat.ordered) == (order, True)


def test_several_responses():
    made = design("z + log(x) ~ 1", DATA)
    assert (made.response_names, made.names) == (("z", "log(x)"), ("Intercept",))
    assert_allclose(made.response, np.column_stack([DATA.z, np.log(DATA.x)]))
    assert design("y ~ 0", DATA).matrix.shape == (24, 0)


def test_dotted_and_reserved_names_are_columns():
    made = design(
        "y ~ a.b + log(a.b) + log(`class`)", {"y": [0, 1], "a.b": [1, 2], "class": [3, 4]}
    )
    assert_allclose(made.matrix[1], [1, 2, np.log(2), np.log(4)])


@pytest.mark.parametrize(
    "column",
    [
        [1, 2, None, 4],
        [1, 2, np.inf, np.nan],
        ["a", "b", np.nan, "a"],
        np.ma.array([1, 2, 3, 4], mask=[0, 0, 1, 0]),
        pd.Series([True, False, None, True], dtype="boolean"),
        pd.Series(["a", "b", None, "a"], dtype="category"),
        pl.Series([1, 2, None, 4]),
    ],
)
def test_missing_values_are_named(column):
    data = {"y": [1, 2, 3, None], "x": column, "unused": object()}
    with pytest.raises(InputError, match=r"row 2 .*column 'x' is missing.*missing='drop'"):
        design("y ~ x", data)
    made = design("y ~ x", data, missing="drop")
    assert (made.dropped, made.response.tolist()) == (2, [1, 2])


def test_dropped_rows_teach_the_coding_nothing():
    data = {
        "y": [1, 2, 3, None, 5, 6],
        "x": [1, 0, 4, 50, 16, 70],
        "g": list("acbdae"),
        "n": [1, 2, 3, 4, 5, None],
    }
    with pytest.raises(InputError, match=r"row 1 .*center\(log2\(x\)\) is not finite"):
        design("y ~ center(log2(x)) + g", data)
    made = design("y ~ center(log2(x)) + g", data, missing="drop", roles={"trials": "n"})
    assert (made.dropped, made.columns["trials"].tolist()) == (3, [1, 3, 5])
    assert_array_equal(made.matrix, [[1, -2, 0], [1, 0, 1], [1, 2, 0]])


def test_messages_about_a_file_name_its_line(tmp_path):
    (tmp_path / "d.csv").write_text("y,x,z\n1,1,1\n\n2,NA,2\n3,3,oops\n")
    table = read_table(tmp_path / "d.csv")
    for right, message in [("x", "line 4: column 'x'"), ("C(z)", "line 5: .*'oops'")]:
        with pytest.raises(InputError, match=rf"d\.csv, {message}"):
            design(f"y ~ {right}", table)
    with pytest.raises(InputError, match="line 4"):
        role_values("offset", ["column", "x"], table)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"x": [2], "g": ["new"]}, "'new' is not a level of 'g'"),
        ({"x": [2]}, "no column 'g'"),
        ({"x": ["two"], "g": ["a"]}, "column 'x' holds text"),
        ({"x": [2, None], "g": ["a", "a"]}, "row 1 .*'x' is missing"),
        ({"x": [9], "g": ["a"]}, "outside the range of the spline in 'x'"),
    ],
)
def test_bad_new_data(data, message):
    with pytest.raises(InputError, match=message):
        design("y ~ bs(x, df=4) + g", DATA).coding.matrix(data)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"y": [1, 2], "x": [1]}, "equally long"),
        ({"y": [], "x": []}, "no rows"),
        ({"y": pd.Series([1, 2]), "x": pd.Series([1, 2], index=[1, 0])}, "index"),
        ({"y": [1, 2, 3], "x": ["1.5", "?", "2"]}, r"row 1 .*'\?'.*C\(x\)"),
        ({"y": [1, 2], "x": np.ones((2, 2))}, "shape"),
        ({"y": [1, 2], "x": pd.to_datetime(["2020", "2021"])}, "datetime"),
        ({"y": [1, 2], "x": ["a", "a"]}, "one level"),
        ({"y": [1, 2], "X": [1, 2]}, "did you mean 'X'"),
        ({"y": np.ones(6000), "x": [f"id{i}" for i in range(6000)]}, "limits"),
        (np.ones((2, 2)), "DataFrame"),
    ],
)
def test_bad_data(data, message):
    with pytest.raises(InputError, match=message):
        design("y ~ x", data)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("x + z", "one ~"),
        ("y - z ~ x", r"I\(a - b\)"),
        ("y ~ y + x", "both sides"),
        ("y ~ x^2", r"I\(x\*\*2\)"),
        ("y ~ I(x^2)", r"write \*\*"),
        ("y ~ x + (1 | g)", "group="),
        ("y ~ offset(x)", "offset="),
        ("y ~ 2:x", r"I\(2 \* x\)"),
        ("y ~ x +", "malformed"),
        ("y ~ I(x > 1 & z < 2)", "brackets"),
        ("y ~ C(g, Treatment('q'))", "reference 'q'"),
        ("y ~ poly(k, 4)", "distinct"),
        ("y ~ poly(x, 10**9)", "plain numbers"),
        ("y ~ poly(x, 1000000000)", "degree"),
        ("y ~ bs(x, df=1000000000)", "df"),
        ("y ~ I(x + 9**9**9)", "not finite"),
        ("y ~ I(x + 'a' * 99999999999)", "compute the column first"),
        ("y ~ (x + z + g)**30", "too many terms"),
        ("y ~ " + "*".join(f"c{i}" for i in range(30)), "too many terms"),
        ("y ~ I(" + "-" * 500 + "x)", "compute the column first"),
        ("y ~ " + "x + " * 20_000 + "x", "limit"),
    ],
    ids=lambda value: value[:30],
)
def test_bad_and_oversized_formulas(formula, message):
    with pytest.raises(InputError, match=message):
        design(formula, DATA)


@pytest.mark.parametrize(
    "text",
    [
        "open('marker', 'w')",
        "I(__import__('pathlib').Path('marker').touch())",
        "np.save('marker', x)",
        "x.to_csv('marker')",
        "C(g, levels=open('marker', 'w'))",
        "np.log(x, out=x)",
        "I(x.__class__)",
        "x[0]",
        "{(lambda: x)()}",
        "{[v for v in x]}",
        "{(v := x)}",
        "I(f'{x}')",
        "log(*x)",
    ],
)
def test_code_is_refused_and_not_run(text, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for formula in (f"y ~ {text}", f"{text} ~ z"):
        with pytest.raises(InputError, match="cannot be used in a formula"):
            design(formula, DATA)
    assert not list(tmp_path.iterdir())


# Written out by hand: every release must read this, and give these numbers.
VERSION_1 = {
    "version": 1,
    "formula": "shown, and never parsed",
    "names": ["Intercept", "s:g[T.b]", "g[S.a]", "p[1]", "b[1]", "w[2]", "t"],
    "factors": [
        {
            "name": "s",
            "value": ["scale", ["column", "x"], {"center": 1, "scale": 2}],
            "levels": None,
        },
        {"name": "g", "value": ["column", "g"], "levels": ["a", "b"]},
        {
            "name": "p",
            "value": ["poly", ["column", "x"], {"alpha": [1], "norm": [2, 4]}],
            "levels": None,
        },
        {
            "name": "b",
            "value": [
                "bs",
                ["column", "x"],
                {"knots": [0, 4], "degree": 1, "intercept": False, "extrapolation": "clip"},
            ],
            "levels": None,
        },
        {"name": "w", "value": ["powers", ["column", "x"], {"degree": 2}], "levels": None},
        {"name": "t", "value": ["+", ["is", "g", "a"], ["number", 2]], "levels": None},
    ],
    "products": [
        [],
        [{"factor": 0, "pick": [0]}, {"factor": 1, "pick": [1]}],
        [{"factor": 1, "weights": [[1], [-1]]}],
        [{"factor": 2, "pick": [0]}],
        [{"factor": 3, "pick": [0]}],
        [{"factor": 4, "pick": [1]}],
        [{"factor": 5, "pick": [0]}],
    ],
}
NEW = {"x": [3, 5], "g": ["a", "b"]}


def test_version_1_opens():
    expected = [[1, 0, 1, 0.25, 0.75, 9, 3], [1, 2, -1, 0.5, 1, 25, 2]]
    assert_array_equal(Coding.from_json(VERSION_1).matrix(NEW), expected)
    with pytest.raises(InputError, match="newer"):
        Coding.from_json(VERSION_1 | {"version": 2})


def places(node, path=()):
    if isinstance(node, dict | list):
        for key in node if isinstance(node, dict) else range(len(node)):
            yield (*path, key)
            yield from places(node[key], (*path, key))


def test_any_damage_gives_a_finite_matrix_or_an_input_error():
    refused = 0
    for *path, last in places(VERSION_1):
        for junk in (None, -1, 10**30, 10**400, np.nan, "eval", [], {}, ["load", ["column", "x"]]):
            node = stored = copy.deepcopy(VERSION_1)
            for key in path:
                node = node[key]
            node[last] = junk
            try:
                matrix = Coding.from_json(stored).matrix(NEW)
            except InputError:
                refused += 1
            else:
                assert matrix.shape == (2, 7)
                assert np.isfinite(matrix).all()
    assert refused > 900


WORDS = [
    *"xzg+-*:/()01.,`'~{}^% ",
    "log(",
    "C(",
    "poly(",
    "bs(",
    "I(",
    "scale(",
    "**2",
    "==",
    ",2)",
]


@settings(derandomize=True, deadline=None, max_examples=200, database=None)
@given(st.lists(st.sampled_from(WORDS), max_size=8).map("".join))
def test_any_text_gives_a_design_or_an_input_error(right):
    try:
        made = design(f"y ~ {right}", DATA)
    except InputError:
        return
    assert made.matrix.shape == (24, len(made.names))
    assert np.isfinite(made.matrix).all()
