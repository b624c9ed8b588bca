"""Smallest bulk ESS per second, one chain on one core, beside the peers.

All sample the same posterior for the same number of draws. Warm-up counts for everyone, and so
does building our model. Start-up and compilation count for no one.
"""

import importlib
import statistics
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
from cases import CASES, Case, Runner, Timed
from peers import r

import gibbskit as gk

NAMES = {
    "mcmcpack": "MCMCpack",
    "bayesm": "bayesm",
    "jags": "JAGS",
    "numpyro": "NumPyro",
    "nutpie": "nutpie",
    "numpy": "NumPy",
}
MODULES = {"numpyro": "nuts", "nutpie": "pymc_models", "numpy": "exact"}


class Result(NamedTuple):
    case: str
    ours: float
    peer: str
    theirs: float

    @property
    def lead(self) -> float:
        return self.ours / self.theirs


def ours(case: Case) -> Runner:
    def run(draws: int) -> Timed:
        began = time.perf_counter()
        posterior = case.build().sample(draws, chains=1, rng=1, check=False, progress=False)
        return posterior, time.perf_counter() - began

    return run


def speed(run: Runner | None, draws: int) -> float:
    """Zero for a peer that lacks the model. Short runs are noisy, so they get a median."""
    if run is None or (first := run(draws)) is None:
        return 0.0
    sample, seconds = first
    if seconds < 0.5:
        seconds = statistics.median(run(draws)[1] for _ in range(15 if seconds < 0.01 else 5))
    return min(np.min(gk.diagnostics.ess(values)) for values in sample.values()) / seconds


def peer_speed(peer: str, case: Case, absent: set[str]) -> float:
    try:
        if peer in MODULES:
            return speed(importlib.import_module(f"peers.{MODULES[peer]}").runner(case), case.draws)
        return speed(r.runner(peer, case), case.draws)
    except ImportError as error:
        absent.add(f"{NAMES[peer]} ({error})")
        return 0.0


def draw_chart(results: list[Result], path: Path) -> None:
    from matplotlib.figure import Figure

    results = sorted(results, key=lambda result: result.lead)
    figure = Figure(figsize=(7, 0.24 * len(results) + 1), layout="constrained")
    axes = figure.subplots()
    leads = [result.lead for result in results]
    bars = axes.barh(
        [f"{x.case} ({NAMES[x.peer]})" for x in results], np.subtract(leads, 1), left=1
    )
    axes.bar_label(bars, [f" {lead:.0f}×" for lead in leads], fontsize=8)
    axes.set(xscale="log", xlim=(1, 2 * max(leads)), ylim=(-0.7, len(results) - 0.3))
    axes.set_xlabel("effective draws per second, as a multiple of the peer's")
    axes.tick_params(labelsize=8)
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, dpi=110)


def main(wanted: list[str], all_peers: bool, chart: Path | None) -> None:
    results, absent = [], set()
    print("| Case | gibbskit, ESS/s | Peer | Peer, ESS/s | Lead |\n|---|--:|---|--:|--:|")
    for name in wanted or CASES:
        case = CASES[name]
        mine = speed(ours(case), case.draws)
        peers = {p: peer_speed(p, case, absent) for p in (NAMES if all_peers else [case.rival])}
        peer = max(peers, key=peers.__getitem__)
        if not peers[peer]:
            print(f"| {name} | {mine:,.0f} | | | |", flush=True)
            continue
        results.append(found := Result(name, mine, peer, peers[peer]))
        print(
            f"| {name} | {mine:,.0f} | {NAMES[peer]} | {found.theirs:,.0f} | {found.lead:.1f} |",
            flush=True,
        )
    if sampled := [result for result in results if result.peer != "numpy"]:
        mean = statistics.geometric_mean(result.lead for result in sampled)
        print(f"\nGeometric mean over {len(sampled)} MCMC peers: {mean:.0f}")
        if chart:
            draw_chart(sampled, chart)
    for peer in sorted(absent):
        print(f"Skipped {peer}")
