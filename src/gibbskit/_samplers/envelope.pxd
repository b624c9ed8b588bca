from gibbskit._native.kernels cimport gk_level
from gibbskit._native.variates cimport bitgen_t

cdef enum:
    MOST_CELLS = 512
    MOST_BOXES = 2 * MOST_CELLS

cdef struct Point:
    double at, level, bend  # log tau, the log density there, and a bound on its second derivative

cdef struct Cell:
    Point left, right
    double bottom, top  # bounds on the log density between the two

cdef struct Slot:
    double split  # a uniform below this picks side 0, and otherwise side 1
    double start[2]
    double slope[2]
    int box[2]


cdef class Envelope:
    cdef gk_level simd
    cdef double shape, rate, peak
    cdef readonly double mode  # the best log tau seen, where the log density is `peak`
    cdef const double[:, ::1] terms
    cdef Py_ssize_t count, slots
    cdef Cell[MOST_CELLS] cells
    cdef double[MOST_BOXES] height
    cdef Slot[MOST_BOXES] table

    cdef Point evaluate(self, double log_tau) noexcept nogil
    cdef double ceiling(self, double log_tau) noexcept
    cdef int set_cell(self, Py_ssize_t i, Point left, Point right) except -1
    cdef double measure(self) noexcept
    cdef double area(self, Py_ssize_t box) noexcept
    cdef int refine(self) except -1
    cdef int tabulate(self) except -1
    cdef void set_side(self, Py_ssize_t slot, int side, Py_ssize_t box) noexcept
    cdef void draw(self, bitgen_t *rng, Py_ssize_t count, double *out) noexcept nogil
