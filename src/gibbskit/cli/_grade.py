"""`gibbskit grade`: judge files of draws against a saved posterior."""

import argparse
import glob
import json
import os
import sys
from collections import Counter
from dataclasses import replace

from gibbskit._inputs.arrays import as_integer
from gibbskit.cli._table_options import add_table_options, as_flags, table_options
from gibbskit.errors import InputError
from gibbskit.grading._grade import read_terms
from gibbskit.grading._many import grade_all
from gibbskit.grading._reference import reference_for
from gibbskit.grading._report import Report
from gibbskit.models._loading import load
from gibbskit.posterior._export import _text_cell

Reports = dict[str, Report]


def _text(reports: Reports) -> str:
    counts = Counter(report.verdict for report in reports.values())
    parts = [
        f"{name if name.isprintable() else repr(name)}\n  " + str(report).replace("\n", "\n  ")
        for name, report in reports.items()
    ]
    tally = (
        f"{counts['pass']} passed, {counts['fail']} failed, {counts['inconclusive']} inconclusive"
    )
    return "\n\n".join([*parts, tally])


def _csv(reports: Reports) -> str:
    lines = ["file,verdict,score,ess,causes,copies,findings,notes"]
    for name, report in reports.items():
        found = report.to_dict()
        lists = (" | ".join(found[key]) for key in ("causes", "copies", "findings", "notes"))
        numbers = (f"{report.score:g}", str(found.get("ess") or ""))
        lines.append(
            ",".join([_text_cell(name), report.verdict, *numbers, *map(_text_cell, lists)])
        )
    return "\n".join(lines)


def _json(reports: Reports) -> str:
    return json.dumps([{"file": name, **r.to_dict()} for name, r in reports.items()], indent=2)


def _gradescope(reports: Reports) -> str:
    """Students read `output`, so other people's file names are kept out of it."""
    tests = [
        {
            "name": name,
            "score": report.score,
            "max_score": 1,
            "status": "passed" if report else "failed",
            "output": str(replace(report, copies=[])),
            "visibility": "visible",
        }
        for name, report in reports.items()
    ]
    return json.dumps({"tests": tests}, indent=2)


_FORMATS = {"text": _text, "csv": _csv, "json": _json, "gradescope": _gradescope}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Exit status: 0 if all passed, 1 if some did not, and 2 for bad input."
    add = parser.add_argument
    add("reference", metavar="REFERENCE.npz", help="from gibbskit fit --save, or posterior.save")
    add("submissions", nargs="+", metavar="FILE", help="text, .npy or .npz files, or their folder")
    add("--format", choices=_FORMATS, default="text", help="of the report (default: text)")
    add("--alpha", type=float, default=0.001, help="chance of failing a correct sampler (0.001)")
    add("--min-ess", type=float, default=100, metavar="N", help="effective draws needed (100)")
    add("--warmup", type=int, default=0, metavar="N", help="draws to drop from each chain")
    add("--names", metavar="A,B,...", help="a name for each column, or pairs such as m=mu,v=sigma2")
    add("--seed", type=int, default=0, help="of the reference run (0)")
    add_table_options(parser)


def _names(text: str | None) -> list[str] | dict[str, str] | None:
    if text is None:
        return None
    parts = [""]
    for character in text:  # a comma inside brackets belongs to an index
        if character == "," and parts[-1].count("[") == parts[-1].count("]"):
            parts.append("")
        else:
            parts[-1] += character
    if all("=" in part for part in parts):
        return {old.strip(): new.strip() for old, new in (part.split("=", 1) for part in parts)}
    if any("=" in part for part in parts):
        raise InputError("--names must list a name for each column, or only pairs such as m=mu")
    return [part.strip() for part in parts]


def _files(given: list[str]) -> list[str]:
    """Folders, and patterns that the shell has left as they were, stand for their files."""
    files = []
    for name in given:
        if os.path.isdir(name):
            inside = sorted(filter(os.path.isfile, glob.glob(os.path.join(glob.escape(name), "*"))))
            if not inside:
                raise InputError(f"the folder {name!r} holds no files")
            files += inside
        else:
            files += [name] if os.path.exists(name) else sorted(glob.glob(name)) or [name]
    if not any(map(os.path.exists, files)):
        raise InputError(f"there is no file {files[0]!r}")
    return files


def run(arguments: argparse.Namespace) -> int:
    terms = read_terms(
        arguments.alpha, arguments.min_ess, _names(arguments.names), arguments.warmup
    )
    files = {name: name for name in _files(arguments.submissions)}
    reference = reference_for(load(arguments.reference), as_integer("--seed", arguments.seed, 0))
    reports = grade_all(files, reference, terms, None, table_options(arguments))
    for name, report in reports.items():
        if "draws" not in report.to_dict():  # it was not read, and the mend may be an option
            reports[name] = replace(
                report, findings=[as_flags(report.findings[0], "names", "warmup")]
            )
    text, encoding = _FORMATS[arguments.format](reports), sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding))
    return 0 if all(reports.values()) else 1
