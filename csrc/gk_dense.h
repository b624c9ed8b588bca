/* Matrix products, with a vector or with a batch of points. Matrices are row-major. */
#ifndef GK_DENSE_H
#define GK_DENSE_H

#include "gk_simd.h"

/* out (n) = x (n, k) b (k) */
GK_DISPATCH(gk_multiply, (n, k, x, b, out), ptrdiff_t n, ptrdiff_t k, const double *x,
            const double *b, double *out)

/* out (k) += x' (k, n) weight (n) */
GK_DISPATCH(gk_accumulate, (n, k, x, weight, out), ptrdiff_t n, ptrdiff_t k, const double *x,
            const double *weight, double *out)

/* out (n, GK_BATCH) = shift (n; may be NULL) + x (n, k) points (k, GK_BATCH) */
GK_DISPATCH(gk_predict, (n, k, x, shift, points, out), ptrdiff_t n, ptrdiff_t k, const double *x,
            const double *shift, const double *points, double *out)

/* out (GK_BATCH) -= |root (point - mean)|^2 / 2 for each of points (k, GK_BATCH). The root of the
 * precision is (k, k), or just its diagonal (k) if `diagonal`. */
GK_DISPATCH(gk_add_normal_score, (k, mean, root, diagonal, points, out), ptrdiff_t k,
            const double *mean, const double *root, int diagonal, const double *points, double *out)

#endif
