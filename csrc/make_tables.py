"""Compute the constants that the C code needs: ziggurat layers and approximation coefficients.

The build runs this and compiles the result, so no table is kept in the repository. It uses the
standard library alone. Usage: python make_tables.py FOLDER
"""

import math
import sys
from collections.abc import Callable, Sequence
from decimal import Decimal, localcontext
from pathlib import Path

LAYERS = 1024
DIGITS = 120

Function = Callable[[Decimal], Decimal]
Real = Callable[[float], float]


def ziggurat(density: Real, inverse: Real, tail: Real) -> tuple[list[float], list[float]]:
    """Return the widths and heights of equal-area layers under a density with density(0) = 1.

    Marsaglia and Tsang (2000). Layer 0 is the base rectangle plus the tail. Bisection finds the
    start of the tail at which the last layer ends at the top of the density.
    """

    def widths(edge: float) -> list[float]:
        area = edge * density(edge) + tail(edge)
        found = [area / density(edge), edge]
        while len(found) <= LAYERS and (top := density(found[-1]) + area / found[-1]) < 1:
            found.append(inverse(top))
        return found

    low, high = 1.0, 20.0
    while low < (middle := (low + high) / 2) < high:
        low, high = (low, middle) if len(widths(middle)) > LAYERS else (middle, high)
    found = [*widths(high)[:LAYERS], 0.0]
    return found, [density(x) for x in found]


def solve(rows: list[list[Decimal]]) -> list[Decimal]:
    """Solve an augmented linear system by Gauss-Jordan elimination."""
    for j in range(len(rows)):
        rows[j:] = sorted(rows[j:], key=lambda row: -abs(row[j]))
        rows[j] = pivot = [value / rows[j][j] for value in rows[j]]
        for i, row in enumerate(rows):
            if i != j:
                rows[i] = [a - row[j] * b for a, b in zip(row, pivot, strict=True)]
    return [row[-1] for row in rows]


def chebyshev_nodes(low: float, high: float, count: int) -> list[float]:
    angles = (math.pi * (i + 0.5) / count for i in range(count))
    return [low + (high - low) * (1 + math.cos(angle)) / 2 for angle in angles]


def interpolate(f: Function, nodes: Sequence[float], terms: int) -> list[float]:
    """Return p then q, lowest power first, with p(x) / (1 + x q(x)) = f(x) at the nodes.

    p has `terms` coefficients and q has one for each further node.
    """
    rows = []
    for x in map(Decimal, nodes):
        value, powers = f(x), [x**i for i in range(len(nodes) + 1)]
        rows.append([*powers[:terms], *(-value * p for p in powers[1 : len(nodes) - terms + 1])])
        rows[-1].append(value)
    return [float(c) for c in solve(rows)]


def polynomial(f: Function, low: float, high: float, terms: int) -> list[float]:
    return interpolate(f, chebyshev_nodes(low, high, terms), terms)


def pi() -> Decimal:
    """The Gauss-Legendre iteration."""
    a, b, t = Decimal(1), Decimal("0.5").sqrt(), Decimal("0.25")
    for i in range(8):
        a, b, t = (a + b) / 2, (a * b).sqrt(), t - 2**i * ((a - b) / 2) ** 2
    return (a + b) ** 2 / (4 * t)


def scaled_tail(t: Decimal) -> Decimal:
    """Φ(−t) exp(t²/2), by Abramowitz and Stegun 26.2.11 near zero and 26.2.14 beyond."""
    root = (2 * pi()).sqrt()
    if t > 8:
        fraction = t
        for i in range(400, 0, -1):
            fraction = t + i / fraction
        return 1 / (fraction * root)
    total = term = t
    for i in range(1, 400):
        term *= t * t / (2 * i + 1)
        total += term
    return (t * t / 2).exp() / 2 - total / root


def atanh_remainder(square: Decimal) -> Decimal:
    """g in log((1 + s) / (1 − s)) = 2s + s³ g(s²)."""
    s = square.sqrt()
    return (((1 + s) / (1 - s)).ln() - 2 * s) / s**3


def coefficients() -> dict[str, list[float]]:
    with localcontext(prec=DIGITS):
        log2 = Decimal(2).ln()
        half = float(log2) / 2
        nodes = [3.5 * u / (1 - u) for u in chebyshev_nodes(0, 1, 22)]
        tail = interpolate(scaled_tail, nodes, 11)
        return {
            "exp_terms": [1.0, *polynomial(lambda r: (r.exp() - 1) / r, -half, half + 1e-9, 11)],
            "exp2_terms": [1.0, *polynomial(lambda r: ((r * log2).exp() - 1) / r, -0.5, 0.5, 10)],
            "log_terms": polynomial(atanh_remainder, 0, (3 - math.sqrt(8)) ** 2, 7),
            "tail_numerator": tail[:11],
            "tail_denominator": [1.0, *tail[11:]],
        }


def layers() -> dict[str, list[float]]:
    normal = ziggurat(
        lambda x: math.exp(-x * x / 2),
        lambda y: math.sqrt(-2 * math.log(y)),
        lambda x: math.sqrt(math.pi / 2) * math.erfc(x / math.sqrt(2)),
    )
    exponential = ziggurat(lambda x: math.exp(-x), lambda y: -math.log(y), lambda x: math.exp(-x))
    names = ("normal_width", "normal_height", "exponential_width", "exponential_height")
    return dict(zip(names, (*normal, *exponential), strict=True))


def write(folder: Path) -> None:
    """Write gk_layers.h and gk_coefficients.h, leaving alone a file that is up to date."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, storage, tables in (
        ("gk_layers.h", "const", layers()),
        ("gk_coefficients.h", "static const", coefficients()),
    ):
        text = "".join(
            f"{storage} double gk_{key}[{len(values)}] = {{\n"
            + "".join(f"    {value!r},\n" for value in values)
            + "};\n"
            for key, values in tables.items()
        )
        path = folder / name
        if not path.exists() or path.read_text() != text:
            path.write_text(text)


if __name__ == "__main__":
    write(Path(sys.argv[1]))
