"""Run the speed benchmarks and print their tables. Peers that are not installed are skipped."""

import argparse
import contextlib
import importlib
import os
import warnings
from collections.abc import Iterator
from pathlib import Path

PARTS = ("race", "kernels", "small_jobs", "growth")


@contextlib.contextmanager
def one_core() -> Iterator[None]:
    """Hold this process and its children to one core, where the system allows it."""
    if not hasattr(os, "sched_setaffinity"):
        yield
        return
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--cases", nargs="+", default=[], help="the cases to race; all by default")
    parser.add_argument("--all-peers", action="store_true", help="race every peer, which is slow")
    parser.add_argument("--chart", type=Path, help="save a chart of the race here")
    options = parser.parse_args()
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    warnings.simplefilter("ignore")
    importlib.import_module("gibbskit").show_config()
    for part in options.only:
        print()
        module = importlib.import_module(part)
        if part == "race":
            with one_core():
                module.main(options.cases, options.all_peers, options.chart)
        else:
            module.main()


if __name__ == "__main__":
    main()
