from gibbskit._native.kernels cimport gk_level
from gibbskit._native.variates cimport bitgen_t
from gibbskit._samplers.base cimport Density, Sampler


cdef extern from "gk_student.h" nogil:
    enum: GK_STUDENT_ROWS
    ctypedef struct gk_student_rows:
        Py_ssize_t n, k, d
        const double *columns
        bint intercept
    ctypedef struct gk_student:
        gk_student_rows data, prior
        double df, nu, nu_shape, nu_rate
    void gk_student_score(
        gk_level level, const gk_student *model, const double *points, double *work, double *out
    ) noexcept
    void gk_student_sigma(
        gk_level level, Py_ssize_t k, Py_ssize_t d, const double *points, double *work, double *out
    ) noexcept
    void gk_student_peak(
        gk_level level, Py_ssize_t count, Py_ssize_t d, const double *nu, double *out
    ) noexcept
    void gk_student_weigh(
        gk_level level, const gk_student_rows *rows, Py_ssize_t first, Py_ssize_t count,
        const double *b, const double *u, double nu, const double *gammas, double *block
    ) noexcept
    void gk_absorb_rows(
        gk_level level, Py_ssize_t m, Py_ssize_t count, double *block, double *root
    ) noexcept


cdef class StudentDensity(Density):
    cdef gk_student model
    cdef object problem
    cdef Py_ssize_t k, d, p  # p = k d
    cdef const double[::1] centre, mean, root
    cdef bint diagonal
    cdef double[::1] work, sigma

    cdef void repeat(self, const double *point) noexcept nogil


cdef class StudentGibbs(Sampler):
    cdef StudentDensity density
    cdef gk_student *model
    cdef Py_ssize_t k, d, p, dim, next_row, pending
    cdef bint blocked
    cdef double nu_sd
    cdef const double[:, ::1] prior_root
    cdef double[::1] shift, row, line
    cdef double[:, ::1] u, sums, system, scatter, rows

    cdef int move_without_weights(self, bitgen_t *rng) except -1 nogil
    cdef bint draw_weights(self, bitgen_t *rng) noexcept nogil
    cdef void draw_coefficients(self, bitgen_t *rng) noexcept nogil
    cdef void draw_sigma(self, bitgen_t *rng, double df, bint given_shift) noexcept nogil
    cdef void begin_sums(self) noexcept nogil
    cdef void add_to_sums(
        self, gk_student_rows *source, Py_ssize_t first, Py_ssize_t count, double nu, double *g
    ) noexcept nogil
    cdef void add_row(self, Py_ssize_t m, double *root, bint last) noexcept nogil
    cdef int slide_along(
        self, bitgen_t *rng, Py_ssize_t first, Py_ssize_t stop, double sd
    ) except -1 nogil
    cdef int slide(self, bitgen_t *rng, const double *step) except -1 nogil
    cdef int draw_from_batch(self, bitgen_t *rng, Py_ssize_t here, double growth) except -1 nogil
    cdef void move_to(self, Py_ssize_t lane) noexcept nogil


cdef Py_ssize_t choose(bitgen_t *rng, Py_ssize_t count, const double *mass) noexcept nogil
