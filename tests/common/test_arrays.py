"""Every model reads awkward arrays as it reads clean ones, and refuses broken ones.

The catalogue's data are exact in float32.
"""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from catalogue import every_spec
from support.truth import quick

import gibbskit as gk


def read_only(a):
    a = a.copy()
    a.flags.writeable = False
    return a


def smallest_type(a):
    return next(a.astype(t) for t in (bool, np.uint8, np.int32, float) if (a.astype(t) == a).all())


FORMS = {
    "list": lambda a: a.tolist(),
    "tuple": lambda a: tuple(a.tolist()),
    "float32": lambda a: a.astype(np.float32),
    "integers and booleans": smallest_type,
    "objects": lambda a: a.astype(object),
    "big-endian": lambda a: a.astype(">f8"),
    "fortran": np.asfortranarray,
    "strided": lambda a: np.repeat(a[::-1], 2, axis=0)[::-2],
    "read-only": read_only,
    "column": lambda a: a.reshape(len(a), -1),
    "masked, with nothing masked": np.ma.asarray,
    "pandas": lambda a: pd.Series(a) if a.ndim == 1 else pd.DataFrame(a),
    "nullable": lambda a: (pd.Series(a) if a.ndim == 1 else pd.DataFrame(a)).convert_dtypes(),
    "polars": lambda a: pl.Series(a) if a.ndim == 1 else pl.DataFrame(a, orient="row"),
}


def changed(spec, change, only=None):
    return [change(a) if np.ndim(a) and only in (None, i) else a for i, a in enumerate(spec.data)]


def arrays(spec):
    return [i for i, a in enumerate(spec.data) if np.ndim(a)]


@every_spec()
def test_any_form_gives_the_same_draws(spec):
    expected = quick(spec.build(), 10, chains=1)
    for name, form in FORMS.items():
        assert quick(spec.build(*changed(spec, form)), 10, chains=1) == expected, name


@every_spec()
def test_the_model_keeps_its_own_copy(spec):
    data = changed(spec, np.copy)
    model = spec.build(*data)
    before = quick(model, 10)
    for i in arrays(spec):
        np.testing.assert_array_equal(data[i], spec.data[i])
        data[i][...] = 7
    assert quick(model, 10) == before


def spoil(value):
    def change(a):
        a = np.ma.array(a, dtype=object if value is None else float, copy=True)
        a[3] = a[5] = value
        return a if value is np.ma.masked else a.data

    return change


@every_spec()
@pytest.mark.parametrize("value", [np.nan, np.inf, None, np.ma.masked], ids=str)
def test_a_missing_value_is_refused_by_row(spec, value):
    for i in arrays(spec):
        with pytest.raises(gk.InputError, match="row 3"):
            spec.build(*changed(spec, spoil(value), only=i))


@every_spec()
def test_no_rows_are_refused(spec):
    with pytest.raises(gk.InputError, match="no rows"):
        spec.build(*changed(spec, lambda a: a[:0]))


@every_spec()
def test_rows_that_do_not_line_up_are_refused(spec):
    with pytest.raises(gk.InputError):
        spec.build(*changed(spec, lambda a: np.stack([a.reshape(len(a), -1)] * 2), only=0))
    for i in arrays(spec)[1:]:
        with pytest.raises(gk.InputError, match="rows"):
            spec.build(*changed(spec, lambda a: a[1:], only=i))
        frames = changed(spec, FORMS["pandas"])
        frames[i] = frames[i].iloc[::-1]
        with pytest.raises(gk.InputError, match="indexes"):
            spec.build(*frames)
