/* Small dense algebra on row-major n-by-n matrices. Only lower triangles are read or written.
 * These take no lock, unlike a BLAS call, so chains on separate threads do not queue. */
#ifndef GK_LINALG_H
#define GK_LINALG_H

#include <float.h>
#include <math.h>
#include <stddef.h>

/* Four running sums, so that long products do not wait on each addition. */
static inline double gk_dot(ptrdiff_t n, const double *x, const double *y) {
    double sum[4] = {0, 0, 0, 0};
    ptrdiff_t i = 0;
    for (; i + 4 <= n; i += 4)
        for (int j = 0; j < 4; j++) sum[j] += x[i + j] * y[i + j];
    double total = (sum[0] + sum[2]) + (sum[1] + sum[3]);
    for (; i < n; i++) total += x[i] * y[i];
    return total;
}

/* x - x is zero unless x is infinite or NaN. */
static inline int gk_all_finite(ptrdiff_t n, const double *x) {
    double sum[4] = {0, 0, 0, 0};
    ptrdiff_t i = 0;
    for (; i + 4 <= n; i += 4)
        for (int j = 0; j < 4; j++) sum[j] += x[i + j] - x[i + j];
    for (; i < n; i++) sum[0] += x[i] - x[i];
    return sum[0] + sum[1] + sum[2] + sum[3] == 0;
}

/* y += a x */
static inline void gk_add_scaled(ptrdiff_t n, double a, const double *x, double *y) {
    for (ptrdiff_t i = 0; i < n; i++) y[i] += a * x[i];
}

/* Replace A by L with A = L L'. Returns 0, or 1 if A is not positive definite. */
static inline int gk_cholesky(ptrdiff_t n, double *a) {
    for (ptrdiff_t i = 0; i < n; i++) {
        double *row = a + i * n;
        for (ptrdiff_t j = 0; j < i; j++)
            row[j] = (row[j] - gk_dot(j, row, a + j * n)) / a[j * n + j];
        double pivot = row[i] - gk_dot(i, row, row);
        if (!(pivot > 0 && pivot <= DBL_MAX)) return 1;
        row[i] = sqrt(pivot);
    }
    return 0;
}

/* x <- L^-1 x */
static inline void gk_solve_lower(ptrdiff_t n, const double *l, double *x) {
    for (ptrdiff_t i = 0; i < n; i++) x[i] = (x[i] - gk_dot(i, l + i * n, x)) / l[i * n + i];
}

/* x <- L'^-1 x */
static inline void gk_solve_transposed(ptrdiff_t n, const double *l, double *x) {
    for (ptrdiff_t i = n - 1; i >= 0; i--) {
        x[i] /= l[i * n + i];
        gk_add_scaled(i, -x[i], l + i * n, x);
    }
}

/* x <- L x */
static inline void gk_multiply_lower(ptrdiff_t n, const double *l, double *x) {
    for (ptrdiff_t i = n - 1; i >= 0; i--) x[i] = gk_dot(i + 1, l + i * n, x);
}

/* x <- L' x */
static inline void gk_multiply_transposed(ptrdiff_t n, const double *l, double *x) {
    for (ptrdiff_t i = 0; i < n; i++) {
        gk_add_scaled(i, x[i], l + i * n, x);
        x[i] *= l[i * n + i];
    }
}

/* out <- L L', both triangles */
static inline void gk_square_lower(ptrdiff_t n, const double *l, double *out) {
    for (ptrdiff_t i = 0; i < n; i++)
        for (ptrdiff_t j = 0; j <= i; j++)
            out[i * n + j] = out[j * n + i] = gk_dot(j + 1, l + i * n, l + j * n);
}

#endif
