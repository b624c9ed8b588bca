"""The options that settle how a data file is read, for every command that reads one."""

import argparse
import re
from typing import Any

_SEPARATORS = {"tab": "\t", "\\t": "\t", "space": " "}
_VALUED = ("sep", "decimal", "thousands", "encoding", "skip", "blank_rows", "na", "text")
_SWITCHES = {
    "header": "the first row holds the columns' names",
    "row_names": "the first column names the rows",
    "comments": "lines that start with # are comments",
}


def add_table_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group(
        "reading files", "The layout is detected. If it is ambiguous, the message names the option."
    )
    add = group.add_argument
    add("--sep", metavar="MARK", help="the separator: one character, tab or space")
    add("--decimal", metavar="MARK", help="the decimal mark: . or ,")
    add("--thousands", metavar="MARK", help="the mark that groups digits")
    add("--encoding", metavar="NAME", help="such as cp1251")
    add("--skip", type=int, default=0, metavar="N", help="lines to pass over first")
    add("--blank-rows", choices=("skip", "missing"), help="what an empty row means")
    add("--na", action="append", metavar="TEXT", help="a missing value's spelling; repeatable")
    add("--text", action="append", metavar="COLUMN", help="a column of labels; repeatable")
    for name, meaning in _SWITCHES.items():
        add(f"--{name.replace('_', '-')}", action=argparse.BooleanOptionalAction, help=meaning)


def table_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """Keywords for `read_table`."""
    given = {name: getattr(arguments, name) for name in (*_VALUED, *_SWITCHES)}
    given["sep"] = _SEPARATORS.get(given["sep"], given["sep"])
    return {name: value for name, value in given.items() if value is not None}


def as_flags(message: str, *others: str) -> str:
    """A message on one line, with keywords such as sep=',' spelt as the command's options.

    `others` are further keywords that the command has as options. Quoted cells are left alone.
    """

    def flag(match: re.Match[str]) -> str:
        if match[1] is None:
            return match[0]
        name, value = match[1].replace("_", "-"), match[2] or ""
        if value in ("True", "False"):
            return f"--{'no-' * (value == 'False')}{name}"
        plain = value.strip("'")
        return f"--{name} {plain if plain.isalnum() else value}".rstrip()

    keywords = "|".join((*_VALUED, *_SWITCHES, *others))
    pattern = rf"(?<!\w)'[^']*'|(?<= )({keywords})=(True|False|'[^']*'|\"'\"|[\d,]*\d)?"
    return re.sub(pattern, flag, " ".join(message.splitlines()))
