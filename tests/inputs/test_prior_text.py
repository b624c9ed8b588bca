import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gibbskit as gk
from gibbskit._inputs.prior_text import parse_priors

seeded = settings(derandomize=True, deadline=None, max_examples=150, database=None)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("p=Normal(0, sd=10)", gk.Normal(0, sd=10)),
        (" p ~ gk.normal( mean=-1e-2 , precision=1/4, ) ", gk.Normal(-0.01, precision=0.25)),
        ("p=Normal([0,.5],cov=[[2,1],[1,2]])", gk.Normal([0, 0.5], cov=[[2, 1], [1, 2]])),
        ("p=Normal(0, sd=[1, inf])", gk.Normal(0, sd=[1, math.inf])),
        ("p=Flat()", gk.Flat()),
        ("p=Beta(1, 2)", gk.Beta(1, 2)),
        ("p=4", 4.0),
        ("p[x]=Normal([0], sd=[1])", {"x": gk.Normal([0], sd=[1])}),
        ("p[C(g, levels=[1, 2])[T.2]]=Flat()", {"C(g, levels=[1, 2])[T.2]": gk.Flat()}),
    ],
)
def test_priors_are_read(text, expected):
    assert parse_priors([text]) == {"p": expected}


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        (["Normal(0, sd=1)"], "must have the form"),
        (["p=Normal(0, 10)"], r"write Normal\(mean, sd=\.\.\. or var="),
        (["p=Normal(0, sd=1, sd=2)"], "a new keyword"),
        (["p=Normal(0, sd=-1)"], "sd must be positive"),
        (["p=Normal(0, sd=1/0)"], "denominator"),
        (["p=Normal(0, sd=2**9)"], r"expected ',', but found '\*'"),
        (["p=Normal(0, sd=1"], "found the end"),
        (["p=Normal([[1], [1, 2]], sd=1)"], "array of numbers"),
        (["p=Normal(" + "[" * 9999], "expected a number"),
        (["p=print(1)"], "one of Beta"),
        (["p=1,5"], "expected the end"),
        (["p=1", "p=2"], "two priors"),
        (["p=Flat()", "p[x]=Flat()"], "two priors"),
        (["p[x]=Flat()", "p=Flat()"], "two priors"),
        (["p[x]=Flat()", "p[x]=Flat()"], "two priors"),
    ],
)
def test_bad_text_is_refused(texts, message):
    with pytest.raises(gk.InputError, match=message):
        parse_priors(texts)


@seeded
@given(st.lists(st.floats(-1e300, 1e300), min_size=1, max_size=3), st.floats(1e-300, 1e300))
def test_numbers_are_read_exactly(mean, var):
    assert parse_priors([f"p=Normal({mean}, var={var})"]) == {"p": gk.Normal(mean, var=var)}


PIECES = [*"()[],=/-.~ 01", "1e999", "inf", "nan", "sd=", "cov=", "scale=", "self=", "\0", "é"]
STARTS = ["p=", "p[", *(f"p={name}(" for name in ("Normal", "Gamma", "InverseWishart", "Beta"))]


@seeded
@given(st.sampled_from(STARTS), st.lists(st.sampled_from(PIECES), max_size=12).map("".join))
def test_any_text_gives_a_prior_or_one_line(start, rest):
    try:
        outcome = list(parse_priors([f"{start}{rest})"]))
    except gk.InputError as error:
        outcome = str(error).splitlines()
    assert len(outcome) == 1
