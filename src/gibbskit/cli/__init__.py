"""The `gibbskit` command.

Each command's module has `configure(parser)`, and `run(arguments)`, which returns the exit status.
"""

import argparse
import importlib
import os
import sys
from collections.abc import Sequence

from gibbskit import __version__
from gibbskit.errors import InputError, SamplingError

__all__: list[str] = []

_COMMANDS = {
    "demo": "fit a bundled data set and print the summary",
    "fit": "fit a model to a data file",
    "grade": "judge files of draws against a saved posterior",
}


def main(argv: Sequence[str] | None = None) -> int:
    argv = sys.argv[1:] if argv is None else argv
    parser = argparse.ArgumentParser(
        prog="gibbskit",
        description="The standard Bayesian models, sampled in milliseconds.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"gibbskit {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, purpose in _COMMANDS.items():
        command = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        if name in argv[:1]:  # the other commands' imports would slow this one's start
            module = importlib.import_module(f"gibbskit.cli._{name}")
            module.configure(command)
            command.set_defaults(run=module.run)
    arguments = parser.parse_args(argv)
    try:
        status = int(arguments.run(arguments))
        sys.stdout.flush()
    except (InputError, SamplingError, ImportError) as error:
        print(f"gibbskit: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:  # the reader has gone, so there is nowhere to flush to at exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    return status
