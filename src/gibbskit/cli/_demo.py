"""`gibbskit demo`: a probit regression of low birth weight, with no extras needed."""

import argparse
import time

import numpy as np

from gibbskit import datasets
from gibbskit.models._probit import ProbitRegression


def configure(parser: argparse.ArgumentParser) -> None:
    """The demo takes no options."""


def run(arguments: argparse.Namespace) -> int:
    births = datasets.load("birthwt")
    X = {"intercept": np.ones(len(births["low"]))}
    X |= {name: births[name] for name in ("age", "lwt", "smoke", "ht", "ui")}
    began = time.perf_counter()
    posterior = ProbitRegression(births["low"], X).sample(rng=1)
    summary = posterior.summary()
    seconds = time.perf_counter() - began
    print(f"Probit regression of low birth weight, on {len(births['low'])} births\n\n{summary}\n")
    print(
        f"SIMD level {posterior.info['simd']}; fit, check and summary took {seconds * 1e3:.1f} ms"
    )
    return 0
