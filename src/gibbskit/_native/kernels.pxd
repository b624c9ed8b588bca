# Kernels that many samplers use. A kernel with one user is declared in that user's .pyx.

cdef extern from "gk_simd.h" nogil:
    enum: GK_BATCH
    ctypedef enum gk_level:
        pass
    int gk_level_supported(gk_level level) noexcept

cdef extern from "gk_elementwise.h" nogil:
    void gk_exp(gk_level level, Py_ssize_t count, const double *x, double *out) noexcept
    void gk_log(gk_level level, Py_ssize_t count, const double *x, double *out) noexcept
    void gk_log1p(gk_level level, Py_ssize_t count, const double *x, double *out) noexcept
    void gk_lgamma(gk_level level, Py_ssize_t count, const double *x, double *out) noexcept
    void gk_log_ndtr(gk_level level, Py_ssize_t count, const double *x, double *out) noexcept

cdef extern from "gk_dense.h" nogil:
    void gk_multiply(
        gk_level level, Py_ssize_t n, Py_ssize_t k, const double *x, const double *b, double *out
    ) noexcept
    void gk_accumulate(
        gk_level level, Py_ssize_t n, Py_ssize_t k, const double *x, const double *weight,
        double *out
    ) noexcept
    void gk_predict(
        gk_level level, Py_ssize_t n, Py_ssize_t k, const double *x, const double *shift,
        const double *points, double *out
    ) noexcept
    void gk_add_normal_score(
        gk_level level, Py_ssize_t k, const double *mean, const double *root, bint diagonal,
        const double *points, double *out
    ) noexcept
