"""How often the grader fails a correct sampler, catches a faulty one and names its mistake.

    python benchmarks/grading_study.py [alarms] [causes] [speed] [--only TEXT] [--scale X]

The tables that it prints are those of docs/grading-study.md.
"""

import argparse
import itertools
import tempfile
import time
from collections import Counter, defaultdict
from functools import cache
from pathlib import Path

import numpy as np
from scipy import stats
from students import PROBLEMS
from students.student import run, submission

import gibbskit as gk

UNIT = 1000  # the ESS of one simulated chain; shorter submissions are cut, and longer ones joined
CORRECT = {100: 80, 150: 48, 300: 36, 1000: 24, 3000: 6, 10_000: 3}  # submissions a sampler
LENGTHS, FAULTY = (100, 300, 1000, 3000), 10  # submissions a mistake and length
DISTORTIONS = {
    "shifted by 0.5 sd": lambda z: z + 0.5,
    "shifted by -2 sd": lambda z: z - 2,
    "1.5 times as wide": lambda z: 1.5 * z,
    "0.6 times as wide": lambda z: 0.6 * z,
    "cut off at 1 sd": lambda z: np.minimum(z, 1),
}


def table(header, rows):
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |")
    print(flush=True)


def columns(draws):
    """(chain, draw, element), with a mixture's components in the order of their means."""
    if "weights" in draws:
        flip = np.diff(draws["mu"].reshape(*draws["weights"].shape, -1)[..., 0]) < 0
        draws = {
            name: np.where(flip.reshape(flip.shape + (1,) * (x.ndim - 3)), x[:, :, ::-1], x)
            for name, x in draws.items()
        }
    return np.concatenate([x.reshape(*x.shape[:2], -1) for x in draws.values()], axis=2)


@cache
def pilot(name):
    """The correct sampler's slowest autocorrelation time, and each element's mean and sd."""
    x = columns(run(PROBLEMS[name], 24, 2500, seed=99))
    slowest = max(x.shape[0] * x.shape[1] / np.nanmin(gk.diagnostics.ess(x)), 1)
    return slowest, x.mean(axis=(0, 1)), x.std(axis=(0, 1))


def rounded(draws, number):
    """A third are rounded to 2 or 3 decimals, or to 3 significant digits."""
    if (kind := number % 9) < 2:
        return {name: x.round(2 + kind) for name, x in draws.items()}
    if kind == 2:
        steps = {k: 10 ** (np.floor(np.log10(abs(x) + 1e-300)) - 2) for k, x in draws.items()}
        return {name: np.rint(x / steps[name]) * steps[name] for name, x in draws.items()}
    return draws


def alarms(names, scale, seed):
    by_ess, by_sampler, copies = defaultdict(Counter), defaultdict(Counter), 0
    for name, number in names.items():
        sweeps, plan, used = round(UNIT * pilot(name)[0]), [], 0
        for ess, count in CORRECT.items():
            pieces, joined, length = max(UNIT // ess, 1), max(ess // UNIT, 1), sweeps * ess // UNIT
            for j in range(max(round(count * scale), 1)):
                used += joined * (j % pieces == 0)
                start = j % pieces * length
                plan.append((ess, slice(used - joined, used), slice(start, start + length)))
        draws = run(PROBLEMS[name], used, sweeps, seed=[seed, number])
        class_ = [rounded(submission(draws, *where), j) for j, (_, *where) in enumerate(plan)]
        reports = gk.grade_many(class_, PROBLEMS[name].reference(), rng=seed).values()
        for (ess, *_), report in zip(plan, reports, strict=True):
            by_ess[ess][report.verdict] += 1
            by_sampler[name][report.verdict] += 1
            copies += bool(report.copies)
            if report.verdict == "fail":
                print(f"{name}, ESS {ess}: {report}\n")
    by_ess["All"] = total = sum(by_ess.values(), Counter())
    for first, counts in (("Sampler", by_sampler), ("ESS", by_ess)):
        rows = [
            [key, c.total(), c["pass"], c["inconclusive"], c["fail"]] for key, c in counts.items()
        ]
        table([first, "Submissions", "Pass", "Inconclusive", "Fail"], rows)
    upper = stats.beta.ppf(0.95, total["fail"] + 1, total.total() - total["fail"])
    print(f"False alarms: at most {upper:.5f}, with 95% confidence. Flagged as copies: {copies}\n")


def is_large(name, draws):
    """Whether a mean is off by 0.3 sd or an sd by 30%, against the student's own correct chains."""
    _, mean, sd = pilot(name)
    with np.errstate(all="ignore"):
        x = columns(draws)
        shift, ratio = abs(x.mean(axis=(0, 1)) - mean) / sd, x.std(axis=1).mean(axis=0) / sd
    return not ((shift < 0.3) & (abs(ratio - 1) < 0.3)).all()


def share(counts, key):
    return f"{counts[key] / counts['all']:.1%}" if counts["all"] else ""


def unknown(name, reference, count, seed):
    """Faults that are none of the named mistakes, made by distorting one element of good chains."""
    draws = run(PROBLEMS[name], count, round(UNIT * pilot(name)[0]), seed=[*seed, 99])
    key = next(iter(draws))
    for j, (fault, distort) in itertools.product(range(count), DISTORTIONS.items()):
        one = {k: x[j : j + 1].copy() for k, x in draws.items()}
        column = one[key].reshape(one[key].shape[1], -1)[:, 0]
        low, middle, high = np.quantile(column, [0.16, 0.5, 0.84])
        column[:] = middle + (high - low) / 2 * distort(2 * (column - middle) / (high - low))
        yield fault, gk.grade(one, reference, rng=seed[0])


def causes(names, scale, seed):
    counts, cases, count = defaultdict(Counter), Counter(), max(round(FAULTY * scale), 2)
    others = defaultdict(Counter)
    for name, number in names.items():
        problem, reference = PROBLEMS[name], PROBLEMS[name].reference()
        for fault, report in unknown(name, reference, max(count // 5, 1), [seed, number]):
            others[fault].update(
                all=1, caught=int(report.verdict == "fail"), named=int(bool(report.causes))
            )
            if report.causes:
                print(f"{name}; {fault}: {report.causes}")
        for place, mistake in enumerate(problem.mistakes):
            sweeps, cause = round(UNIT * pilot(name)[0]), mistake.partition(":")[0]
            draws = run(problem, 3 * count, sweeps, mistake, seed=[seed, number, place])
            group = (cause, is_large(name, submission(draws, slice(count), slice(None))))
            cases[group] += 1
            for ess in LENGTHS:
                joined, found = max(ess // UNIT, 1), Counter()
                for j in range(count):
                    where = slice(j * joined, (j + 1) * joined), slice(sweeps * ess // UNIT)
                    report = gk.grade(submission(draws, *where, mistake), reference, rng=seed)
                    first = report.causes[0] if report.causes else None
                    found.update(
                        all=1,
                        caught=int(report.verdict == "fail"),
                        first=int(first == cause),
                        wrong=int(first is not None and cause not in report.causes),
                    )
                    found[first or report.verdict] += 1
                counts[*group, ess] += found
                counts["All", group[1], ess] += found
                if ess == UNIT and (found["wrong"] or (group[1] and found["first"] < count)):
                    print(f"{name}; {mistake}; {'large' if group[1] else 'small'}: {dict(found)}")
    for large in (True, False):
        print(f"\n{'Large' if large else 'Small'} effects: caught / named first\n")
        cases["All", large] = sum(n for (_, size), n in cases.items() if size == large)
        rows = []
        for cause in sorted(
            {c for c, size in cases if size == large}, key=lambda c: (c == "All", c)
        ):
            each = [counts[cause, large, ess] for ess in LENGTHS]
            cells = [f"{share(c, 'caught')} / {share(c, 'first')}" for c in each]
            rows.append([cause, cases[cause, large], *cells, share(sum(each, Counter()), "wrong")])
        table(["Cause", "Cases", *(f"ESS {ess:,}" for ess in LENGTHS), "Misnamed"], rows)
    rows = [[fault, c["all"], share(c, "caught"), share(c, "named")] for fault, c in others.items()]
    table(["Fault", "Submissions", "Caught", "Given a cause"], rows)


def speed(names, scale, seed):
    """200 files of 10,000 draws by 5 parameters, of which a quarter are faulty."""
    problem, mistakes = PROBLEMS["OneWayAnova"], PROBLEMS["OneWayAnova"].mistakes
    plan = [(None, 150), *zip(mistakes, (13, 13, 12, 12), strict=True)]
    with tempfile.TemporaryDirectory() as folder:
        for number, (mistake, count) in enumerate(plan):
            x = columns(run(problem, max(round(count * scale), 1), 10_000, mistake, [seed, number]))
            for j, chain in enumerate(x):
                path, header = Path(folder, f"{number}-{j}.csv"), "mu1,mu2,mu3,mu4,sigma2"
                np.savetxt(path, chain, fmt="%.15g", delimiter=",", header=header, comments="")
        wall, cpu = time.perf_counter(), time.process_time()
        reports = gk.grade_many(sorted(Path(folder).iterdir()), problem.reference())
        wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    verdicts = dict(Counter(report.verdict for report in reports.values()))
    print(
        f"{len(reports)} files in {wall:.1f} s ({cpu:.1f} s of CPU), in one process: {verdicts}\n"
    )


def main():
    parts = {part.__name__: part for part in (alarms, causes, speed)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; all by default")
    parser.add_argument("--only", default="", help="samplers whose names contain this")
    parser.add_argument("--scale", type=float, default=1, help="multiplies the submissions")
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    if strange := set(arguments.parts) - set(parts):
        parser.error(f"there is no part called {strange.pop()}")
    names = {name: number for number, name in enumerate(PROBLEMS) if arguments.only in name}
    for part in arguments.parts or parts:
        began = time.process_time()
        parts[part](names, arguments.scale, arguments.seed)
        print(f"({part} took {time.process_time() - began:.0f} s of CPU)\n", flush=True)


if __name__ == "__main__":
    main()
