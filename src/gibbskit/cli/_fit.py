"""`gibbskit fit`: from a data file and a formula to a summary, and to files."""

import argparse
import contextlib
import difflib
import inspect
import os
import re
import sys
import textwrap
import warnings
from collections.abc import Iterator
from typing import Any

from gibbskit._extras import require
from gibbskit._inputs.prior_text import parse_priors
from gibbskit._inputs.tables import Table, read_table
from gibbskit.cli._table_options import add_table_options, as_flags, table_options
from gibbskit.errors import InputError
from gibbskit.models._formula import DATA, ROLES
from gibbskit.models._model import Model
from gibbskit.models._registry import NAMES, model_class
from gibbskit.posterior._atomic import replacing
from gibbskit.posterior._plots import KINDS
from gibbskit.posterior._posterior import Posterior
from gibbskit.posterior._summary import INTERVALS


def _command_name(name: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])", "-", re.sub("Regression|Model", "", name)).lower()


MODELS = {_command_name(name): name for name in NAMES}
# Other spellings: without hyphens, and with the words that the names leave out.
_SPELLINGS = {key.replace("-", ""): name for key, name in MODELS.items()}
_SPELLINGS |= {name.lower(): name for name in NAMES}
_MODEL_OPTIONS = (*ROLES, "components", "allow_no_change")
_RUN_OPTIONS = ("draws", "chains", "warmup", "thin", "method", "step_size", "threads", "min_ess")

_LISTED = "\n  ".join(textwrap.wrap(", ".join(sorted(MODELS)), 76, break_on_hyphens=False))
_EPILOG = f"""\
models:
  {_LISTED}

priors (the summary shows those that were used, defaults included):
  Normal(mean, sd= | var= | precision= | cov=)   Flat()
  ConjugateNormal(mean, precision=)              Gamma(shape, rate= | scale=)
  InverseGamma(shape, scale=)                    InverseWishart(df, scale=)
  Beta(a, b)     Dirichlet(alpha)                a number fixes the parameter

examples:
  gibbskit fit probit births.csv "low ~ age + smoke" --seed 1 --save ref.npz
  gibbskit fit linear d.csv "y ~ x" --prior "beta[x]=Normal(0, sd=2)"
  gibbskit fit poisson d.csv "claims ~ C(zone)" --offset "log(years)"
  gibbskit fit ordinal-probit d.csv "C(y, levels=['low', 'mid', 'high']) ~ x"
  gibbskit fit hierarchical d.csv "weight ~ week" --group mother
  gibbskit fit normal-mixture faithful.csv waiting --components 2 --plot f.png
  gibbskit fit multivariate-normal iris.csv "sepal_length + sepal_width"

exit status: 0 when done, even with a warning; 2 for bad input
"""


def configure(parser: argparse.ArgumentParser) -> None:
    parser.formatter_class, parser.epilog = argparse.RawDescriptionHelpFormatter, _EPILOG
    parser.usage = "gibbskit fit MODEL FILE [FORMULA] [options]"
    parser.add_argument("model", metavar="MODEL", help="one of the models below")
    parser.add_argument("file", metavar="FILE", help="a CSV file, or other delimited text")
    parser.add_argument(
        "formula",
        metavar="FORMULA",
        nargs="?",
        help='such as "y ~ x + z"; "y" is "y ~ 1", and a file of responses alone needs none',
    )
    add = parser.add_argument_group("the model").add_argument
    add("--prior", action="append", default=[], metavar="NAME=PRIOR", help="see below; repeatable")
    add("--group", metavar="COLUMN", help="the groups, for a grouped model")
    add("--trials", type=_number_or_text, metavar="COLUMN", help="or a number, for logistic")
    add("--offset", type=_number_or_text, metavar="COLUMN", help='log exposure, as in "log(t)"')
    add("--components", type=int, metavar="K", help="for a mixture of normals")
    add("--allow-no-change", action="store_true", default=None, help="for a change point")
    add("--missing", choices=("raise", "drop"), default="raise", help="incomplete rows (raise)")
    add = parser.add_argument_group("the run").add_argument
    add("--seed", type=int, metavar="N", help="makes the draws repeatable")
    add("--draws", type=int, metavar="N", help="kept in each chain (1000)")
    add("--chains", type=int, metavar="N", help="independent chains (4)")
    add("--warmup", type=int, metavar="N", help="sweeps discarded (what the method needs)")
    add("--thin", type=int, metavar="N", help="keep one sweep in N (1)")
    add("--method", metavar="NAME", help="a textbook sampler, such as gibbs (auto)")
    add("--step-size", type=float, metavar="SD", help="fixes a random walk's proposal")
    add("--min-ess", type=float, metavar="N", help="run on until every ESS reaches N")
    add("--threads", type=int, metavar="N", help="at most this many (one for each core)")
    add = parser.add_argument_group("the results").add_argument
    add("--prob", type=float, default=0.95, metavar="P", help="the intervals' probability (0.95)")
    add("--interval", choices=INTERVALS, default="central", help="their kind (central)")
    add("--criterion", action="append", default=[], choices=("dic", "waic", "loo"), help="print it")
    add("--save", metavar="FILE.npz", help="the posterior, for gk.load and gibbskit grade")
    add("--csv", metavar="FILE.csv", help="the draws, one in each row")
    add("--plot", metavar="FILE.png", help="a plot; also .pdf or .svg")
    add("--plot-kind", choices=KINDS, default="trace", help="which plot (trace)")
    add_table_options(parser)


def _number_or_text(text: str) -> float | str:
    return float(text) if re.fullmatch(r"[-+]?\d+\.?\d*|[-+]?\.\d+", text) else text


def run(arguments: argparse.Namespace) -> int:
    try:
        with warnings.catch_warnings(record=True, action="always") as caught:
            _fit(arguments)
    except InputError as error:
        raise InputError(_for_the_shell(str(error))) from None
    for text in dict.fromkeys(str(warning.message) for warning in caught):
        print(f"gibbskit: warning: {_for_the_shell(text)}", file=sys.stderr)
    return 0


def _for_the_shell(message: str) -> str:
    message = message.replace("use from_formula with missing=", "use missing=")
    message = message.replace("more draws or extend()", "draws= or min_ess=")
    message = re.sub(r"\bgk\.(?=[A-Z])", "", message)
    return as_flags(message, "missing", *_MODEL_OPTIONS, *_RUN_OPTIONS)


def _fit(arguments: argparse.Namespace) -> None:
    kind = _kind(arguments.model)
    keywords = _keywords(kind, arguments)
    if arguments.seed is not None and arguments.seed < 0:
        raise InputError(f"--seed must not be negative, and it is {arguments.seed}")
    if not 0 < arguments.prob < 1:
        raise InputError(f"--prob must be between 0 and 1, not {arguments.prob:g}")
    _check_outputs(arguments)
    table = read_table(arguments.file, **table_options(arguments))
    for note in table.notes:
        warnings.warn(f"{table.source}: {note}", stacklevel=1)
    try:
        formula = _formula(kind, arguments.formula, table)
        model = kind.from_formula(formula, table, missing=arguments.missing, **keywords)
    except InputError as error:
        named = str(error).startswith(table.source)
        raise InputError(str(error) if named else f"{table.source}: {error}") from None
    posterior = model.sample(rng=arguments.seed, **_given(arguments, _RUN_OPTIONS))
    try:
        _write(posterior, arguments)
    finally:  # a file that cannot be written does not cost the answer
        _report(posterior, table, arguments)


def _given(arguments: argparse.Namespace, names: tuple[str, ...]) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(arguments, name)) is not None}


def _kind(name: str) -> type[Model]:
    if found := _SPELLINGS.get(re.sub("[-_]", "", name.lower())):
        return model_class(found)
    close = [key for key in MODELS if name.lower() in key.split("-")]
    close = close or difflib.get_close_matches(name.lower()[:100], MODELS, n=1)
    hint = f"did you mean {' or '.join(close)}?" if close else f"choose from {', '.join(MODELS)}"
    raise InputError(f"there is no model {name[:60]!r}; {hint}")


def _keywords(kind: type[Model], arguments: argparse.Namespace) -> dict[str, Any]:
    accepted, name = inspect.signature(kind).parameters, _command_name(kind.__name__)
    options, priors = _given(arguments, _MODEL_OPTIONS), parse_priors(arguments.prior)
    for option in sorted(options.keys() - accepted.keys()):
        raise InputError(f"{name} takes no --{option.replace('_', '-')}")
    parameters = [key for key in accepted if key not in (*DATA, *_MODEL_OPTIONS)]
    for parameter in sorted(priors.keys() - set(parameters)):
        raise InputError(f"{name} takes priors for {', '.join(parameters)}, not for {parameter}")
    return options | priors


def _formula(kind: type[Model], given: str | None, table: Table) -> str:
    if given is not None:
        if "~" in given:
            return given
        return f"`{given}` ~ 1" if given in table and not given.isidentifier() else f"{given} ~ 1"
    accepted = inspect.signature(kind).parameters
    if accepted.keys() & {"X", "x", "group"} or ("y" in accepted and len(table.names) > 1):
        listed = ", ".join(table.names[:12]) + ", ..." * (len(table.names) > 12)
        raise InputError(f'give a formula, such as "y ~ x" or "y"; the columns are {listed}')
    return " + ".join(name if name.isidentifier() else f"`{name}`" for name in table.names) + " ~ 1"


def _check_outputs(arguments: argparse.Namespace) -> None:
    """Refuse before the run what would fail after it, or would overwrite the data."""
    taken = {os.path.realpath(arguments.file): "the data file"}
    for option, path in _given(arguments, ("save", "csv", "plot")).items():
        real, exists = os.path.realpath(path), os.path.exists(path)
        same = exists and os.path.exists(arguments.file) and os.path.samefile(path, arguments.file)
        if same or real in taken:
            other = "the data file" if same else taken[real]
            raise InputError(f"--{option} {path} would overwrite {other}; choose another name")
        if os.path.isdir(real) or not (exists or os.path.isdir(os.path.dirname(real))):
            raise InputError(f"--{option} {path} must name a file in a folder that exists")
        taken[real] = f"the file of --{option}"
    if arguments.plot is not None:
        require("matplotlib", "plot").use("agg")
        if _ending(arguments.plot) not in ("png", "pdf", "svg", "jpg", "jpeg", "eps"):
            raise InputError(f"--plot {arguments.plot} must end in .png, .pdf, .svg, .jpg or .eps")
    if "loo" in arguments.criterion:
        with warnings.catch_warnings(action="ignore"):
            require("arviz", "arviz")


def _ending(path: str) -> str:
    return os.path.splitext(path)[1][1:].lower()


@contextlib.contextmanager
def _writing(path: str) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror or error})") from None


def _write(posterior: Posterior, arguments: argparse.Namespace) -> None:
    for path, write in [(arguments.save, posterior.save), (arguments.csv, posterior.to_csv)]:
        if path is not None:
            with _writing(path):
                write(path)
    if arguments.plot is not None:
        figure = posterior.plot(arguments.plot_kind)
        with _writing(arguments.plot), replacing(arguments.plot) as file:
            figure.savefig(file, format=_ending(arguments.plot))
        require("matplotlib.pyplot", "plot").close(figure)


def _report(posterior: Posterior, table: Table, arguments: argparse.Namespace) -> None:
    model = posterior.model
    summary = posterior.summary(arguments.prob, arguments.interval)
    lines = [f"{type(model).__name__} on {len(model._y):,} rows of {table.source}", ""]
    summary._most_rows = len(posterior.labels)
    lines.append(repr(summary))
    if arguments.seed is None:
        lines.append(f"to repeat these draws: --seed {posterior.info['entropy']}")
    _show(lines)
    for name in dict.fromkeys(arguments.criterion):
        _show(["", repr(getattr(posterior, name)())])


def _show(lines: list[str]) -> None:
    """Print, with escapes for any letters that the terminal lacks."""
    encoding = sys.stdout.encoding or "utf-8"
    print("\n".join(lines).encode(encoding, "backslashreplace").decode(encoding))
