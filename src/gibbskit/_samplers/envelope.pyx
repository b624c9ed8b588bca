"""Independent draws of log tau from its marginal posterior in csrc/gk_linear.h, by rejection.

With p = c² tau + s² and gap = s e - c h, integrating theta out leaves the log density
    f = shape log tau - rate tau - sum of (log p + gap² tau / p) / 2.
It may have several modes. The range is cut into cells with proven bounds on f, so none is missed.
"""

import numpy as np

from gibbskit._native import simd
from gibbskit.errors import SamplingError

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport asinh, exp, log, sinh, sqrt
from libc.stdint cimport uint64_t

from gibbskit._native.kernels cimport gk_exp
from gibbskit._native.variates cimport gk_uniform, gk_word


cdef extern from "gk_variates.h" nogil:
    double gk_word_to_unit(uint64_t word) noexcept

cdef enum:
    FIRST_CELLS = 24
    MOST_PASSES = 400

LOG_RANGE = 700.0  # of tau, within which exp is finite
# A cell is halved while the doubt about its mass exceeds this share of the whole.
cdef double TOLERANCE = 3e-4
cdef double LOWEST = -1e300


cdef class Envelope:
    """Cell i gives two boxes: box 2 i lies under the density, and box 2 i + 1 holds its graph.

    A draw picks a box by its area. Nearly always that is a lower one, and f is not evaluated.
    """

    def __init__(self, spectrum):
        self.simd = <gk_level> <int> simd.LEVEL
        self.shape, self.rate, self.terms = spectrum.shape, spectrum.rate, spectrum.terms
        cdef double scale = 1 / sqrt(max(self.shape, 1)), reach = asinh(LOG_RANGE / scale)
        cdef Point right, left = self.evaluate(-scale * sinh(reach))
        cdef double ends = self.ceiling(left.at)
        cdef Py_ssize_t i
        self.count, self.peak = FIRST_CELLS, left.level
        for i in range(FIRST_CELLS):
            right = self.evaluate(scale * sinh(reach * (2.0 * (i + 1) / self.count - 1)))
            self.set_cell(i, left, right)
            left = right
        for _ in range(MOST_PASSES):
            if not self.refine():
                break
        if not (max(ends, left.level) < self.peak - 20 and self.tabulate()):
            raise SamplingError(
                "the posterior of the variance reaches beyond the range of float64; "
                "check that the priors and the data are in the same units"
            )

    cdef Point evaluate(self, double log_tau) noexcept nogil:
        cdef double c, s, p, gap, weight, tau = exp(log_tau)
        cdef double loss = 0, bend = 0, product = 1
        cdef Py_ssize_t j
        for j in range(self.terms.shape[1]):
            c, s = self.terms[0, j], self.terms[2, j]
            p, gap = c * c * tau + s * s, s * self.terms[1, j] - c * self.terms[3, j]
            weight = 1 / p
            loss += tau * weight * gap * gap
            bend += tau * weight * (c * c + gap * gap) * (s * s * weight)
            if not 1e-290 < product * p < 1e290:
                loss, product = loss + log(product), 1
            product *= p
        cdef double level = self.shape * log_tau - self.rate * tau - (loss + log(product)) / 2
        return Point(log_tau, level if level > LOWEST else LOWEST, self.rate * tau + bend / 2)

    cdef double ceiling(self, double log_tau) noexcept:
        """f without its penalties, which bounds any mode that lies further to the left."""
        cdef double tau = exp(log_tau), level = self.shape * log_tau
        cdef Py_ssize_t j
        for j in range(self.terms.shape[1]):
            level -= log(self.terms[0, j] ** 2 * tau + self.terms[2, j] ** 2) / 2
        return level

    cdef int set_cell(self, Py_ssize_t i, Point left, Point right) except -1:
        """Bound f between two points.

        Over a distance w, `bend` grows by at most e^w, and f strays from its chord by at most
        w² / 8 times that. Also f rises no faster than shape log tau, since its other terms fall.
        """
        cdef double width = right.at - left.at, rise = self.shape * width
        cdef double stray = left.bend * (1 + width + width * width if width < 1 else exp(width))
        stray = stray * width * width / 8 if stray < 1e290 else 1e290
        self.cells[i].left, self.cells[i].right = left, right
        self.cells[i].top = min(max(left.level, right.level) + stray, left.level + rise)
        self.cells[i].bottom = max(min(left.level, right.level) - stray, right.level - rise)
        if right.level > self.peak:
            self.mode, self.peak = right.at, right.level
        return PyErr_CheckSignals()

    cdef double measure(self) noexcept:
        """Set the heights of the boxes' upper edges, and return the area of the lower boxes."""
        cdef Py_ssize_t i
        cdef double sure = 0
        for i in range(self.count):
            self.height[2 * i] = min(max(self.cells[i].bottom - self.peak, -600), 600)
            self.height[2 * i + 1] = min(max(self.cells[i].top - self.peak, -600), 600)
        gk_exp(self.simd, 2 * self.count, self.height, self.height)
        for i in range(self.count):
            sure += self.area(2 * i)
        return sure

    cdef double area(self, Py_ssize_t box) noexcept:
        cdef Cell *cell = &self.cells[box >> 1]
        cdef double floor = self.height[box - 1] if box & 1 else 0
        return max(self.height[box] - floor, 0) * (cell.right.at - cell.left.at)

    cdef int refine(self) except -1:
        """Halve the cells whose mass is most in doubt, and return how many there were."""
        cdef double limit = TOLERANCE * self.measure()
        cdef Py_ssize_t i, count = self.count
        cdef Point middle
        for i in range(count):
            limit = max(limit, 1e-3 * self.area(2 * i + 1))
        for i in range(count):
            if self.area(2 * i + 1) > limit and self.count < MOST_CELLS:
                middle = self.evaluate((self.cells[i].left.at + self.cells[i].right.at) / 2)
                self.set_cell(self.count, middle, self.cells[i].right)
                self.set_cell(i, self.cells[i].left, middle)
                self.count += 1
        return <int> (self.count - count)

    cdef int tabulate(self) except -1:
        """Build an alias table of the boxes (Walker, 1977; Vose, 1991).

        Returns 0 if the bounds are too loose to promise that a draw ends soon.
        """
        cdef double[MOST_BOXES] share
        cdef int[MOST_BOXES] queue  # boxes short of a slot's share in front, the others behind
        cdef double total = 0, sure = self.measure()
        cdef Py_ssize_t i, small, large, front = 0
        self.slots = 2
        while self.slots < 2 * self.count:
            self.slots *= 2
        for i in range(self.slots):
            share[i] = self.area(i) if i < 2 * self.count else 0
            total += share[i]
        if not sure > 0.01 * total:
            return 0
        cdef Py_ssize_t back = self.slots
        for i in range(self.slots):
            share[i] *= self.slots / total
            if share[i] < 1:
                queue[front], front = <int> i, front + 1
            else:
                back -= 1
                queue[back] = <int> i
        # Each slot in turn is topped up from a large box, which joins the small ones once it is.
        for i in range(self.slots):
            small, large = queue[i], queue[min(max(back, i), self.slots - 1)]
            self.table[i].split = 1 if small == large else share[small]
            self.set_side(i, 0, small)
            self.set_side(i, 1, large)
            share[large] -= 1 - self.table[i].split
            back = max(back, i) + (share[large] < 1)
        return 1

    cdef void set_side(self, Py_ssize_t slot, int side, Py_ssize_t box) noexcept:
        """Stretch one side's range of the uniform over the box."""
        cdef Slot *entry = &self.table[slot]
        cdef Cell *cell = &self.cells[min(box >> 1, self.count - 1)]
        cdef double length = 1 - entry.split if side else entry.split
        entry.box[side] = <int> min(box, 2 * self.count - 1)
        entry.slope[side] = (cell.right.at - cell.left.at) / max(length, 1e-17)
        entry.start[side] = cell.left.at

    cdef void draw(self, bitgen_t *rng, Py_ssize_t count, double *out) noexcept nogil:
        cdef uint64_t word, mask = self.slots - 1
        cdef const Slot *entry
        cdef double u, low
        cdef int side, box
        cdef Py_ssize_t i = 0
        while i < count:
            word = gk_word(rng)  # the low bits pick the slot, and the high ones the place
            entry, u = &self.table[word & mask], gk_word_to_unit(word)
            side = u >= entry.split
            box = entry.box[side]
            out[i] = entry.start[side] + entry.slope[side] * (u - side * entry.split)
            if box & 1:
                low = self.height[box - 1]
                u = low + gk_uniform(rng) * (self.height[box] - low)
                if not u < exp(self.evaluate(out[i]).level - self.peak):
                    continue
            i += 1

    def bounds(self):
        """Each cell's two ends, and its lower and upper bound on f: (cells, 4)."""
        cells = [self.cells[i] for i in range(self.count)]
        return np.array([(c["left"]["at"], c["right"]["at"], c["bottom"], c["top"]) for c in cells])
