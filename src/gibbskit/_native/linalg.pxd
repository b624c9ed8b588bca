cdef extern from "gk_linalg.h" nogil:
    double gk_dot(Py_ssize_t n, const double *x, const double *y) noexcept
    void gk_add_scaled(Py_ssize_t n, double a, const double *x, double *y) noexcept
    int gk_cholesky(Py_ssize_t n, double *a) noexcept
    void gk_solve_lower(Py_ssize_t n, const double *lower, double *x) noexcept
    void gk_solve_transposed(Py_ssize_t n, const double *lower, double *x) noexcept
    void gk_multiply_lower(Py_ssize_t n, const double *lower, double *x) noexcept
    void gk_multiply_transposed(Py_ssize_t n, const double *lower, double *x) noexcept
    void gk_square_lower(Py_ssize_t n, const double *lower, double *out) noexcept
    bint gk_all_finite(Py_ssize_t n, const double *x) noexcept
