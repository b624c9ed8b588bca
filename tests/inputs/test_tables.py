import codecs
import decimal
import os
import threading

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from gibbskit._inputs import table_body, table_text
from gibbskit._inputs.table_floats import plain_floats
from gibbskit._inputs.tables import read_table
from gibbskit.errors import InputError

CLEAN = "x,y,g\n1.5,10,café\n-2.25,20,b\n0.003,30,café\n"
COLUMNS = {"x": [1.5, -2.25, 0.003], "y": [10, 20, 30], "g": ["café", "b", "café"]}


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "t.csv"

    def read(content, **options):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, **options)

    return read


def columns(table):
    return {name: table[name].tolist() for name in table}


SAME = {
    "clean": CLEAN,
    "write.csv": '"","x","y","g"\n"1",1.5,10,"café"\n"2",-2.25,20,"b"\n"3",0.003,30,"café"\n',
    "write.csv2": '"";"x";"y";"g"\n"1";1,5;10;"café"\n"2";-2,25;20;"b"\n"3";3e-03;30;"café"\n',
    "write.table": '"x" "y" "g"\n"p q" 1.5 10 "café"\n"r" -2.25 20 "b"\n"s" 0.003 30 "café"\n',
    "write.table, bare": "x\ty\tg\n1\t1.5\t10\tcafé\n2\t-2.25\t20\tb\n3\t0.003\t30\tcafé\n",
    "pandas": ",x,y,g\n0,1.5,10,café\n1,-2.25,20,b\n2,0.003,30,café\n",
    "quoted commas": 'x,y,g\n"1,5",10,café\n"-2,25",20,b\n"0,003",30,café\n',
    "aligned": "    x   y  g\n  1.5  10  café\n−2.25  20  b\n3D-03  30  café\n",
    "padded": 'x , y, g\n1.5, 10, "café" \n-2.25, 20, b\n.003,\xa030, cafe\u0301\n',
    "comments": '# a "b\n' + CLEAN.replace("g\n", "g\n# 1, 2, 3\n") + "#\n# Elapsed: 1 s\n",
    "title": "Results, by day\n" + CLEAN,
    "titles": "Results\nmade 2020\n\n" + CLEAN,
    "padded title": "Results,,\n,,\n" + CLEAN + ",,\n",
    "margins": "".join(f",{line},,\n" for line in CLEAN.splitlines()),
    "trailing separator": CLEAN.replace("\n", ",\n").replace("g,", "g"),
    "blank rows": "\n" + CLEAN.replace("\n", "\n \n"),
    "sep line": "sep=|\n" + CLEAN.replace(",", "|"),
    "colours": CLEAN.replace(",b", ",\x1b[32mb\x1b[0m"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r").rstrip(),
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    },
}


@pytest.mark.parametrize("kind", SAME)
def test_every_dialect_gives_the_clean_result(read, kind):
    assert columns(read(SAME[kind])) == COLUMNS


def test_row_names_lines_and_notes(read):
    assert read(SAME["write.table"]).row_names == ("p q", "r", "s")
    assert read(CLEAN).row_names is None
    assert read(SAME["comments"]).lines.tolist() == [4, 5, 6]
    assert "'Results, by day'" in read(SAME["title"]).notes[0]
    assert "cp1252" in read(SAME["cp1252"]).notes[0]
    assert read(CLEAN).notes == ()


@pytest.mark.parametrize("sep", [" ", ",", "\t"])
@pytest.mark.parametrize("header", ["", "a b"])
def test_savetxt_is_read_exactly(tmp_path, sep, header):
    values = np.random.default_rng(1).normal(size=(20, 2))
    np.savetxt(tmp_path / "d.dat", values, delimiter=sep, header=header.replace(" ", sep))
    table = read_table(tmp_path / "d.dat")
    assert (table.names, table.has_header) == (tuple((header or "V1 V2").split()), bool(header))
    assert_array_equal(np.column_stack([table[0], table[1]]), values)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("sepal length\n1.5\n2\n", {"sepal length": [1.5, 2]}),
        ("x\r\r\n1\r\r\n2\r\r\n3\r\r\n", {"x": [1, 2, 3]}),
        ("Old Faithful\n\na b\n1 2\n3 4\n", {"a": [1, 3], "b": [2, 4]}),
        ("drug name\tx\nDrug 1\t3\nDrug 2\t4\n", {"drug name": ["Drug 1", "Drug 2"], "x": [3, 4]}),
        ("g,x\na;b,1\nc;d,2\n", {"g": ["a;b", "c;d"], "x": [1, 2]}),
        (",0,1\n0,.5,.25\n1,2,3\n", {"0": [0.5, 2], "1": [0.25, 3]}),
        ("mu,1.5,2\ntau,3,4\n", {"V1": ["mu", "tau"], "V2": [1.5, 3], "V3": [2, 4]}),
        ('g,x\n"a,""b""\n\n#c",1\n5" pipe,2\n', {"g": ['a,"b"\n\n#c', '5" pipe'], "x": [1, 2]}),
        ("g,x\nNone,1\nNA,2\n15-19,3\n", {"g": ["None", None, "15-19"], "x": [1, 2, 3]}),
        ("g,x\n1_1,1\n1_2,2\n", {"g": ["1_1", "1_2"], "x": [1, 2]}),
        ("a,b\nu,v\nw,z\n", {"a": ["u", "w"], "b": ["v", "z"]}),
    ],
)
def test_tables_that_are_easily_misread(read, text, expected):
    assert columns(read(text)) == expected


@pytest.mark.parametrize(
    ("text", "line", "options", "expected"),
    [
        ("x;y\n1,234;1\n2,500;2\n", 2, {"decimal": ","}, [1.234, 2.5]),
        ("x;y\n1.234;1\n2.500;2\n", 2, {"thousands": "."}, [1234, 2500]),
        ("x;y\n12;0,5\n2.500;2,5\n", 3, {"thousands": "."}, [12, 2500]),
        ('x,y\n"1,234.5",1\n"2,000.0",2\n', 2, {"thousands": ","}, [1234.5, 2000]),
        ("x\n3,5\n2,25\n", 1, {"decimal": ","}, [3.5, 2.25]),
        ("3,5\n2,25\n", 1, {"sep": ","}, [3, 2]),
        ("0,1\n0.5,0.1\n0.7,0.2\n", 1, {"header": True}, [0.5, 0.7]),
        ("land,2019,2020\nPeru,1,2\nChad,3,4\n", 1, {"header": True}, ["Peru", "Chad"]),
        ("a,b\nPeru,1,2\nChad,3,4\n", 1, {"row_names": True}, [1, 3]),
        ("My draws\n7 1 2\n9 3 4\n", 1, {"skip": 1}, [7, 9]),
        ("x,y\n1,2\n#3,4\n5,6\n", 3, {"comments": True}, [1, 5]),
        ("g,y\na,2\n#b,4\nc,6\n", 3, {"comments": False}, ["a", "#b", "c"]),
        ("x\n1\n2\n\n3\n", 4, {"blank_rows": "missing"}, [1, 2, np.nan, 3]),
        ("x\n1\n2\n\n3\n", 4, {"blank_rows": "skip"}, [1, 2, 3]),
        ("x,y\n1,2\n?,4\n-999,6\n", 3, {"na": ["?", "-999"]}, [1, np.nan, np.nan]),
        ("x,y\n1,2\n2,4\n3+,6\n", 4, {"text": ["x"]}, ["1", "2", "3+"]),
        ("g,y\nAA,2\nAA,4\naa,6\n", 4, {"text": ["g"]}, ["AA", "AA", "aa"]),
        ("g,y\nМосква,2\n".encode("cp1251"), 2, {"encoding": "cp1251"}, ["Москва"]),
    ],
)
def test_an_ambiguity_is_named_and_a_keyword_settles_it(read, text, line, options, expected):
    with pytest.raises(InputError, match=rf"t\.csv, line {line}: .*{next(iter(options))}="):
        read(text)[0]
    assert_array_equal(read(text, **options)[0], expected)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no table"),
        ("x,y\n", "line 1: .*no rows"),
        ("x,y\n1,2\n3\n4,5\n6,7\n", "line 3: '3' has 1 cell where the table has 2"),
        ("x,y\n1,2\n3,4,5\n4,5\n6,7\n", "line 3: .* has 3 cells"),
        ('x,y\n1,2\n3,"4\n5,6\n', "line 3: a quotation mark"),
        ("g,x\na,1\nb,2\nc,4\nTotal,7\n", "line 5: this row is the total"),
        ("g,x\na,1\nb,2\nc,6\nmean,3\nsd,2.6\n", "line 5: this row is the mean"),
        ("x,y\n" + "1,2.5\n0,3\n" * 6 + "6,33\n", "line 14: this row is the total"),
        ("x,y\n1,2\n3,\0\n", "line 3: this is binary"),
        (b"PK\x03\x04abc", "spreadsheet"),
        ("g\né\n".encode() + b"\xe9\n", "line 3: the text is not utf-8"),
        (codecs.BOM_UTF16_LE + b"x\0\n\0" + b"1", "not utf-16"),
    ],
)
def test_bad_files_get_one_line(read, content, message):
    with pytest.raises(InputError, match=rf"t\.csv.*{message}"):
        read(content)


@pytest.mark.parametrize(
    "options",
    [{"sep": ""}, {"decimal": ";"}, {"encoding": "zip"}, {"skip": -1}, {"text": ["z"]}],
)
def test_bad_options(read, options):
    with pytest.raises(InputError, match=next(iter(options))):
        read(CLEAN, **options)


def test_numbers_beside_a_tie_are_rounded_once(read):
    rng = np.random.default_rng(2)
    cells = []
    with decimal.localcontext(prec=40):
        for low in [*(rng.normal(size=200) * 10.0 ** rng.integers(-320, 300, 200)), 0.0, 1.0]:
            for high in (np.nextafter(low, np.inf), np.nextafter(low, -np.inf)):
                tie = (decimal.Decimal(low) + decimal.Decimal(high)) / 2
                cells += [str(tie * (1 + decimal.Decimal(k).scaleb(-30))) for k in (-1, 1)]
    expected = [float(cell) for cell in cells]
    assert_array_equal(read("x\n" + "\n".join(cells))["x"], expected)
    table = read(";x\n" + "".join(f'"r{i}";{x.replace(".", ",")}\n' for i, x in enumerate(cells)))
    assert_array_equal(table["x"], expected)
    assert table.row_names[:2] == ("r0", "r1")


@pytest.mark.filterwarnings("ignore:string or file could not be read")
def test_the_quick_parser_passes_on_all_but_bare_numbers():
    for cell in ("", "-", ".", "e", "1e", "1e+", "1-2", "1.2.3", "--1", "0x1", "1e999", "1,2"):
        assert plain_floats([f"1,{cell}"], ",", ".", 2) is None
        assert plain_floats([f"{cell},1"], ",", ".", 2) is None
    assert plain_floats(["1,2,3", "4"], ",", ".", 2) is None


def test_missing_values_and_lookup(read):
    table = read("X,y,y,g\nNA,1,1,a\n,2,2,\n#N/A,3,3,b\n.,4,4,b\n5,5,5,b\n")
    assert_array_equal(table["x"], [np.nan] * 4 + [5])
    assert table["G"].tolist() == ["a", None, "b", "b", "b"]
    for name, message in [
        ("x", "line 2: .*missing"),
        ("g", "text"),
        ("y", "2 columns"),
        ("z", "no"),
    ]:
        with pytest.raises(InputError, match=message):
            table.numbers(name)


@pytest.mark.parametrize("stray", ["oops", "1O", "12%", "x", "1.2.3"])
def test_a_stray_cell_matters_only_when_its_column_is_used(read, monkeypatch, stray):
    monkeypatch.setattr(table_text, "CHUNK", 64)
    table = read("x,y\n" + "".join(f"{stray if i == 250 else i},{i}\n" for i in range(300)))
    assert_array_equal(table["y"], np.arange(300))
    assert not table.is_text("x")
    with pytest.raises(InputError, match=f"line 252: in column 'x', '{stray}' is not a number"):
        table["x"]


def test_chunks_do_not_change_the_result(read, monkeypatch):
    rows = [f'{i / 7},{"" if i < 200 else "late"},"a\n{i % 2}b"\n' for i in range(300)]
    monkeypatch.setattr(table_text, "CHUNK", 100)
    table = read("x,g,h\n" + "".join(rows))
    assert_array_equal(table["x"], np.arange(300) / 7)
    assert table["g"].tolist() == [None] * 200 + ["late"] * 100
    assert table["h"].tolist() == ["a\n0b", "a\n1b"] * 150
    assert_array_equal(table.lines, 2 + 2 * np.arange(300))


@pytest.mark.parametrize(
    ("module", "limit"),
    [(table_text, "MAX_BYTES"), (table_text, "MAX_LINE"), (table_body, "MAX_CELLS")],
)
def test_limits(read, monkeypatch, module, limit):
    monkeypatch.setattr(module, limit, 8)
    with pytest.raises(InputError, match=r"limit.* 8 "):
        read(CLEAN)


def test_paths_that_are_not_files(tmp_path):
    for path in (tmp_path, tmp_path / "absent.csv"):
        with pytest.raises(InputError, match="cannot be read"):
            read_table(path)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    writer = threading.Thread(target=pipe.write_bytes, args=(CLEAN.encode("cp1252"),))
    writer.start()
    assert columns(read_table(pipe)) == COLUMNS
    writer.join()


def test_a_last_row_that_sums_the_rest_by_chance_is_data(read):
    assert read("n\n" + "0\n" * 12 + "1\n1\n2\n").rows == 15


def test_points_that_group_thousands_are_not_taken_for_decimals(read):
    weights = "id\tbwt\n1\t2.523\n2\t3.600\n3\t709\n"
    with pytest.raises(InputError, match=r"line 4: in column 'bwt'.*thousands='\.'"):
        read(weights)["bwt"]
    assert read(weights, thousands=".")["bwt"].tolist() == [2523, 3600, 709]
    assert read(weights, decimal=".")["bwt"].tolist() == [2.523, 3.6, 709]
    assert read(weights.replace("709", "4"))["bwt"].tolist() == [2.523, 3.6, 4]


PIECES = [*',,;\t  \n\n\n\r"#.-0112', "a", "b", "NA", "1.5", "é", "Total", "sep=", "\\", "\x0c"]
TEXTS = st.lists(st.sampled_from(PIECES), max_size=40).map("".join).map(str.encode)


@settings(derandomize=True, deadline=None, max_examples=200, database=None)
@given(st.binary(max_size=60) | TEXTS | TEXTS.map(CLEAN.encode().__add__))
def test_any_bytes_give_a_table_or_an_input_error(read, content):
    try:
        table = read(content)
        lengths = {len(table[j]) for j in range(len(table.names))}
    except InputError as error:
        message = str(error)
    else:
        assert lengths == {table.rows} != {0}
        return
    assert "t.csv" in message
    assert len(message.splitlines()) == 1
