"""The inner loops of R-hat and ESS, which run after every fit."""

import numpy as np

from libc.math cimport INFINITY, NAN, fabs, fmax, fmin


cdef void assign_scores(
    Py_ssize_t count, const double *ordered, const Py_ssize_t *places, const double *table,
    double *out
) noexcept nogil:
    # Equal values share the score of their mean rank.
    cdef Py_ssize_t i, first = 0, last
    for last in range(count):
        if last + 1 == count or ordered[last + 1] != ordered[last]:
            for i in range(first, last + 1):
                out[places[i]] = table[first + last]
            first = last + 1


cdef void fold(
    Py_ssize_t count, const double *ordered, const Py_ssize_t *places, double *distances,
    Py_ssize_t *folded_places
) noexcept nogil:
    # The distances from the median in order, by merging the two halves from the middle outwards.
    cdef Py_ssize_t i, up = count // 2, down = up - 1
    cdef double unit = 0.5 if fmax(-ordered[0], ordered[count - 1]) > 1e307 else 1
    cdef double median = (unit * ordered[down] + unit * ordered[up]) / 2, below, above
    cdef bint lower
    for i in range(count):
        below = fabs(unit * ordered[down] - median) if down >= 0 else INFINITY
        above = fabs(unit * ordered[up] - median) if up < count else INFINITY
        lower = below <= above
        distances[i] = below if lower else above
        folded_places[i] = places[up + lower * (down - up)]
        down, up = down - lower, up + (not lower)


def normal_scores(
    const double[:, ::1] ordered, const Py_ssize_t[:, ::1] places, const double[::1] table,
    bint folded=False
):
    """The scores of finite draws, or of their distances from the median, in the draws' order.

    `ordered` (element, draw) is sorted, with an even number of draws, and `places` says where each
    came from. `table` has the score of each rank and half rank.
    """
    cdef Py_ssize_t e, count = ordered.shape[1]
    result = np.empty((ordered.shape[0], count))
    cdef double[:, ::1] out = result
    cdef double[::1] distances = np.empty(count if folded else 1)
    cdef Py_ssize_t[::1] moved = np.empty(count if folded else 1, np.intp)
    with nogil:
        for e in range(ordered.shape[0]):
            if folded:
                fold(count, &ordered[e, 0], &places[e, 0], &distances[0], &moved[0])
                assign_scores(count, &distances[0], &moved[0], &table[0], &out[e, 0])
            else:
                assign_scores(count, &ordered[e, 0], &places[e, 0], &table[0], &out[e, 0])
    return result


cdef struct Chains:
    Py_ssize_t count, length
    const double *series  # (count, length), each centred
    const double *known  # the mean autocovariance at every lag, or NULL


cdef double covariance(const Chains *chains, Py_ssize_t lag) noexcept nogil:
    if chains.known:
        return chains.known[lag]
    cdef double a = 0, b = 0, c = 0, d = 0  # four sums, so that none waits on the last addition
    cdef Py_ssize_t chain, i, terms = chains.length - lag
    cdef const double *x
    for chain in range(chains.count):
        x = chains.series + chain * chains.length
        for i in range(0, terms - 3, 4):
            a += x[i] * x[i + lag]
            b += x[i + 1] * x[i + 1 + lag]
            c += x[i + 2] * x[i + 2 + lag]
            d += x[i + 3] * x[i + 3 + lag]
        for i in range(terms - terms % 4, terms):
            a += x[i] * x[i + lag]
    return (a + b + c + d) / (chains.count * chains.length)


cdef double geyer_time(const Chains *chains, double between, Py_ssize_t most_lags) noexcept nogil:
    cdef double variance = covariance(chains, 0), even, pair, envelope = INFINITY, total = 0
    cdef double within = variance * chains.length / (chains.length - 1), whole = variance + between
    cdef Py_ssize_t lag
    if not whole > 0:
        return NAN
    for lag in range(0, most_lags, 2):
        even = 1 - (within - covariance(chains, lag)) / whole if lag else 1
        pair = even + 1 - (within - covariance(chains, lag + 1)) / whole
        if pair <= 0 or lag + 4 >= chains.length:
            # The first lag left out counts once, which steadies the estimate for antithetic chains.
            return 2 * total - 1 + (0 if even < 0 and pair < 0 else even)
        envelope = fmin(envelope, pair)
        total += envelope
    return INFINITY


def autocorrelation_times(
    const double[:, :, ::1] series, const double[::1] between, Py_ssize_t most_lags,
    const double[:, ::1] known=None
):
    """Geyer's (1992) initial monotone sequence, pooled over chains as in Vehtari et al. (2021).

    `series` (element, chain, draw) are centred, and `between` (element) is the variance of their
    means. `known` (element, draw) has their mean autocovariances. The result (element) is NaN for
    a constant, and infinite where the sum had not ended after `most_lags`.
    """
    result = np.empty(series.shape[0])
    cdef double[::1] out = result
    cdef Chains chains = Chains(series.shape[1], series.shape[2], NULL, NULL)
    cdef bint given = known is not None
    cdef Py_ssize_t e
    with nogil:
        for e in range(series.shape[0]):
            chains.series, chains.known = &series[e, 0, 0], &known[e, 0] if given else NULL
            out[e] = geyer_time(&chains, between[e], most_lags)
    return result
