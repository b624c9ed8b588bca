"""A proposal for a density of one variable, so close that the draws are nearly independent."""

from gibbskit.errors import SamplingError

from libc.math cimport INFINITY, asinh, exp, fmax, fmin, sinh

from gibbskit._native.kernels cimport GK_BATCH
from gibbskit._native.variates cimport bitgen_t, gk_uniform
from gibbskit._samplers.base cimport Density
from gibbskit._samplers.independence cimport Proposal

cdef enum:
    FIRST_EDGES = 2 * GK_BATCH
    MOST_EDGES = 1024
    GUIDES = 2048
    MOST_PASSES = 80

# A cell is halved while the doubt about its mass exceeds this share of the whole.
cdef double TOLERANCE = 4e-4
cdef double LOWEST = -1e300


cdef class Histogram(Proposal):
    """A step function that lies just above the density on [low, high].

    The cells start out `scale` wide at `centre` and grow away from it. They are halved wherever
    mass may be hiding, which finds every mode whose flanks show on the first grid. The Metropolis
    test corrects for the gap between the steps and the density.
    """

    cdef Py_ssize_t cells
    cdef double[MOST_EDGES] edge, level, top, below, stretch
    cdef short[GUIDES] guide

    def __init__(self, Density density, double centre, double scale, double low, double high):
        cdef double start = asinh((low - centre) / scale), stop = asinh((high - centre) / scale)
        cdef Py_ssize_t i
        self.cells = FIRST_EDGES - 1
        for i in range(FIRST_EDGES):
            self.edge[i] = centre + scale * sinh(start + (stop - start) * i / self.cells)
        self.edge[0], self.edge[self.cells] = low, high
        self.evaluate(density, FIRST_EDGES, self.edge, self.level)
        for _ in range(MOST_PASSES):
            if not self.refine(density):
                break
        self.tabulate()

    cdef int evaluate(self, Density density, Py_ssize_t n, double *x, double *out) except -1:
        cdef double[GK_BATCH] points, scores
        cdef Py_ssize_t i, first
        for first in range(0, n, GK_BATCH):
            for i in range(GK_BATCH):
                points[i] = x[min(first + i, n - 1)]
            density.score(points, scores)
            for i in range(min(GK_BATCH, n - first)):
                out[first + i] = fmax(scores[i], LOWEST)
        return 0

    cdef double bound(self) noexcept:
        """Set each cell's top, and return the highest log density seen.

        Where the neighbours rise toward a cell from both sides, their slopes bound the peak in it.
        """
        cdef double *x = self.edge
        cdef double *f = self.level
        cdef double rise, fall, peak = f[0]
        cdef Py_ssize_t i
        for i in range(self.cells):
            self.top[i], peak = max(f[i], f[i + 1]), max(peak, f[i + 1])
            if 0 < i < self.cells - 1 and f[i] > f[i - 1] and f[i + 1] > f[i + 2]:
                rise = (f[i] - f[i - 1]) * (x[i + 1] - x[i]) / (x[i] - x[i - 1])
                fall = (f[i + 1] - f[i + 2]) * (x[i + 1] - x[i]) / (x[i + 2] - x[i + 1])
                self.top[i] = fmax(self.top[i], fmin(f[i] + rise, f[i + 1] + fall))
        return peak

    cdef int refine(self, Density density) except -1:
        """Halve the cells whose mass is in doubt, and return how many there were."""
        cdef double[MOST_EDGES] doubt, middle, value
        cdef double width, least, sure = 0, peak = self.bound()
        cdef Py_ssize_t i, j, count = 0
        for i in range(self.cells):
            doubt[i], width = 0, self.edge[i + 1] - self.edge[i]
            if self.top[i] > peak - 40:
                least = width * exp(min(self.level[i], self.level[i + 1]) - peak)
                doubt[i] = width * exp(self.top[i] - peak) - least
                sure += least
        for i in range(self.cells):
            middle[count] = (self.edge[i] + self.edge[i + 1]) / 2
            if doubt[i] > TOLERANCE * sure and self.edge[i] < middle[count] < self.edge[i + 1]:
                count += self.cells + count + 1 < MOST_EDGES
        self.evaluate(density, count, middle, value)
        # Merge the two sorted lists from the right.
        i, j = self.cells, count - 1
        while j >= 0:
            if self.edge[i] > middle[j]:
                self.edge[i + j + 1], self.level[i + j + 1] = self.edge[i], self.level[i]
                i -= 1
            else:
                self.edge[i + j + 1], self.level[i + j + 1] = middle[j], value[j]
                j -= 1
        self.cells += count
        return <int> count

    cdef int tabulate(self) except -1:
        """Build the inverse CDF, with a guide table (Chen and Asau, 1974) to search it."""
        cdef double peak = self.bound()
        cdef Py_ssize_t i, cell = 0
        self.below[0] = 0
        for i in range(self.cells):
            self.top[i] = fmin(self.top[i] - peak, 1)
            self.stretch[i] = exp(-self.top[i])
            self.below[i + 1] = self.below[i] + (self.edge[i + 1] - self.edge[i]) / self.stretch[i]
        cdef double total = self.below[self.cells]
        if not (peak > LOWEST and 0 < total < INFINITY):
            raise SamplingError(
                "the posterior density overflows or vanishes everywhere; "
                "check that the priors and the data are in the same units"
            )
        for i in range(self.cells):
            self.below[i + 1] /= total
            self.stretch[i] *= total
        for i in range(GUIDES):
            while self.below[cell + 1] <= <double> i / <double> GUIDES:
                cell += 1
            self.guide[i] = <short> cell
        return 0

    cdef int draw(self, bitgen_t *rng, double *points, double *log_q, double *work) except -1 nogil:
        cdef Py_ssize_t i, cell
        cdef double u
        for i in range(GK_BATCH):
            u = gk_uniform(rng)
            cell = self.guide[<int> (u * <double> GUIDES)]
            while self.below[cell + 1] <= u:
                cell += 1
            points[i] = min(
                self.edge[cell] + (u - self.below[cell]) * self.stretch[cell], self.edge[cell + 1]
            )
            log_q[i] = self.top[cell]
        return 0

    cdef double log_density(self, const double *point, double *work) except? -1 nogil:
        cdef Py_ssize_t cell = 0
        if not self.edge[0] <= point[0] <= self.edge[self.cells]:
            return -INFINITY
        while self.edge[cell + 1] < point[0]:
            cell += 1
        return self.top[cell]
