"""When a grouped model has a posterior, after Hobert and Casella (1996).

Let a set of the variances grow or shrink together by a factor f. Their priors contribute a power
of f, the sum of their shapes, and the likelihood contributes half the rank of the directions that
they alone explain. The posterior is proper if every such power makes its tail fall.
"""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from gibbskit._samplers.factor import rank_tolerance
from gibbskit._samplers.grouped_data import Statistics
from gibbskit._typing import Floats
from gibbskit.errors import ImproperPosteriorError, InputError
from gibbskit.models._noise import LEAST_TAIL_POWER

MOST_IMPROPER = 12  # variances whose every subset is tried
PROPER = "a proper prior, such as the default"


def _span(data: Statistics, varying: Sequence[int], shared: Floats) -> tuple[int, bool]:
    """The rank of the design in which the `varying` coefficients differ by group and those along
    `shared` (k, m) do not, and whether that design fits y exactly."""
    k = len(data.sizes)
    tolerance = 16 * rank_tolerance(data.rows, k)
    design, rank = data.groups[:, :, :k], 0
    rest = np.concatenate([design @ np.linalg.qr(shared)[0], data.groups[:, :, k:]], axis=2)
    if varying:
        own = design[:, :, list(varying)]
        norms = np.linalg.norm(own, axis=1, keepdims=True)
        u, values, _ = np.linalg.svd(own / np.where(norms > 0, norms, 1), full_matrices=False)
        u = u * (values > tolerance)[:, None]
        rank, rest = int(np.count_nonzero(values > tolerance)), rest - u @ (u.mT @ rest)
    rest = rest.reshape(-1, rest.shape[2]) / data.rows**0.5
    without, with_y = (
        np.count_nonzero(np.linalg.svd(part, compute_uv=False) > tolerance)
        for part in (rest[:, :-1], rest)
    )
    return rank + int(without), bool(with_y == without and not data.residual)


def _subsets(members: Sequence[int]) -> Iterator[tuple[int, ...]]:
    if len(members) > MOST_IMPROPER:
        raise InputError(
            f"with so little data, and {len(members)} improper priors on group_var, there may be "
            f"no posterior; give group_var {PROPER}"
        )
    for size in range(len(members) + 1):
        yield from itertools.combinations(members, size)


def _require_tail(power: float, names: str, cause: str, mend: str) -> None:
    if power <= 0:
        raise ImproperPosteriorError(f"the posterior is improper: {cause}; {mend}")
    if power < LEAST_TAIL_POWER:
        raise InputError(
            f"the data say almost nothing about {names}, and the prior is so diffuse that draws "
            f"would pass the range of float64; {mend}"
        )


def require_grouped_posterior(
    data: Statistics, flat: Floats, shape: Floats, rate: Floats, names: Sequence[str]
) -> None:
    """`flat` (k, m) holds the directions, all identified, in which the mean's prior is flat.

    `shape` and `rate` (k + 1) are the priors of sigma2 and the group variances; `names` (k) are
    the latter's.
    """
    for j in np.flatnonzero(rate[1:] == 0).tolist():
        _require_tail(
            -shape[1 + j],
            f"how near {names[j]} is to zero",
            f"the prior of {names[j]} has infinite mass near zero, as 1/group_var does, and no "
            "data can rule out that the groups are alike. Its Gibbs conditionals are valid, but "
            "there is no distribution for them to converge to",
            f"give it {PROPER}, or InverseGamma(-0.5, scale=0), which is flat on the sd",
        )
    _require_upper_tails(data, flat * data.sizes[:, None], shape, names)
    if not rate[0] and not data.residual:
        _require_noise(data, shape, rate)


def _require_upper_tails(
    data: Statistics, flat: Floats, shape: Floats, names: Sequence[str]
) -> None:
    used, group_shape = flat.shape[1], shape[1:]
    deficit = float(np.minimum(group_shape, 0).sum())
    groups = np.count_nonzero(data.groups[:, :, :-1].any(axis=1), axis=0)
    doubtful = np.flatnonzero(group_shape < LEAST_TAIL_POWER).tolist()
    if doubtful and deficit + (groups[doubtful].min() - used) / 2 < LEAST_TAIL_POWER:
        # Adding a variance with a proper prior to a set only makes its tail fall faster.
        singles = [(j,) for j in doubtful]
        for members in itertools.chain(singles, _subsets(np.flatnonzero(group_shape < 0).tolist())):
            if members:
                listed = ", ".join(names[j] for j in members)
                _require_tail(
                    group_shape[list(members)].sum() + (_span(data, members, flat)[0] - used) / 2,
                    listed,
                    f"too few groups have data to bound {listed} under this prior"
                    + ", once the flat prior on the mean has taken its share" * (used > 0),
                    f"give group_var {PROPER}",
                )
    _require_tail(
        shape[0] + deficit + (data.rows - used) / 2,
        "sigma2",
        "there are too few rows to bound the variances under these priors",
        f"give sigma2 and group_var {PROPER}",
    )


def _require_noise(data: Statistics, shape: Floats, rate: Floats) -> None:
    """The groups' own coefficients fit y exactly, and the prior of sigma2 has scale 0."""
    k = len(data.sizes)
    for vanishing in _subsets(np.flatnonzero(rate[1:] == 0).tolist()):
        rank, exact = _span(data, [j for j in range(k) if j not in vanishing], np.eye(k))
        if exact:
            _require_tail(
                -shape[0] - shape[1:][list(vanishing)].sum() - (data.rows - rank) / 2,
                "sigma2",
                "the groups' own effects fit y exactly (as they do when each group is constant or "
                "has one row), and the prior of sigma2 has scale 0, so nothing keeps it from zero",
                f"give sigma2 {PROPER}",
            )
