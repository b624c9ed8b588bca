"""What a user waits for when the problem is small."""

import subprocess
import sys
from functools import partial

from cases import CASES
from timing import side_by_side


def main() -> None:
    commands = {
        "`import numpy`": ["-c", "import numpy"],
        "`import numpy, gibbskit`": ["-c", "import numpy, gibbskit"],
        "`from gibbskit import ProbitRegression`": ["-c", "from gibbskit import ProbitRegression"],
        "`gibbskit demo`": ["-m", "gibbskit", "demo"],
    }
    jobs = [partial(subprocess.check_output, [sys.executable, *c]) for c in commands.values()]
    seconds = side_by_side(*jobs, rounds=41)
    print("| Job | ms | Times `import numpy` |\n|---|--:|--:|")
    for name, taken in zip(commands, seconds, strict=True):
        print(f"| {name}, whole process | {1e3 * taken:.0f} | {taken / seconds[0]:.2f} |")
    case = CASES["probit-birthwt"]
    (taken,) = side_by_side(lambda: case.build().sample(rng=1).summary(), rounds=51)
    print(
        f"| probit-birthwt: model, `sample()` with its check, `summary()` | {1e3 * taken:.1f} | |"
    )
