"""The bundled data sets. Totals are those of the R objects they were exported from."""

from importlib.resources import files

import pytest

from gibbskit import datasets
from gibbskit.errors import InputError

# name: rows, columns, their dtype kinds, and one column's total
SETS = {
    "iris": (150, "sepal_length sepal_width petal_length petal_width species", "ffffU", 0, 876.5),
    "faithful": (272, "eruptions waiting", "fi", 0, 948.677),
    "birthwt": (189, "low age lwt race smoke ptl ht ui ftv bwt", "i" * 10, 9, 556527),
    "housing": (72, "satisfaction influence type contact count", "UUUUi", 4, 1681),
    "pima": (532, "npreg glu bp skin bmi ped age diabetes", "iiiiffii", 7, 177),
    "coal": (112, "year disasters", "ii", 1, 191),
    "treering": (7980, "year ring_index", "if", 1, 7954.753),
}


@pytest.mark.parametrize("name", SETS)
def test_contents_and_credit(name):
    rows, names, kinds, position, total = SETS[name]
    data = datasets.load(name)
    columns = list(data.values())
    assert list(data) == names.split()
    assert {column.shape for column in columns} == {(rows,)}
    assert "".join(column.dtype.kind for column in columns) == kinds
    assert columns[position].sum() == pytest.approx(total, rel=1e-12)
    assert f"{name}.csv" in (files(datasets) / "CREDITS.md").read_text(encoding="utf-8")


def test_series_have_no_gaps():
    assert datasets.load("coal")["year"].tolist() == list(range(1851, 1963))
    assert datasets.load("treering")["year"].tolist() == list(range(-6000, 1980))


def test_each_load_is_fresh():
    datasets.load("faithful")["waiting"][0] = 0
    assert datasets.load("faithful")["waiting"][0] == 79


@pytest.mark.parametrize("name", ["Iris", "../iris", "", None, ["iris"]])
def test_an_unknown_name_lists_the_names(name):
    with pytest.raises(InputError, match=", ".join(sorted(SETS))):
        datasets.load(name)


def test_load_is_the_only_public_name():
    assert [name for name in dir(datasets) if not name.startswith("_")] == ["load"]
