/* The regression y ~ t_nu(B'x, Sigma), with x of length k and y of length d.
 *
 * A point holds B (k, d); then s (d) and the entries of T below its diagonal, by rows, where
 * Sigma^-1 = U'U, U = diag(exp(-s / 2)) T and T is unit lower triangular; then log nu unless nu is
 * fixed. When d is 1, s is log sigma2.
 */
#ifndef GK_STUDENT_H
#define GK_STUDENT_H

#include "gk_simd.h"

/* The most rows that gk_student_weigh takes at once. */
#define GK_STUDENT_ROWS 256

typedef struct {
    ptrdiff_t n, k, d;
    const double *columns; /* (k + d, n): each row's x, then its y */
    int intercept;         /* whether the first column is constant */
} gk_student_rows;

/* Each of the prior's rows multiplies the density by exp(-|U (y - B'x)|^2 / 2). */
typedef struct {
    gk_student_rows data, prior;
    double df;                /* of Sigma's inverse Wishart conditional, given B and the weights */
    double nu;                /* 0 if it is estimated */
    double nu_shape, nu_rate; /* of its gamma prior */
} gk_student;

/* out (GK_BATCH) = the log posterior at each of the points, up to a constant and without any normal
 * prior on B. `work` has room for (d, k + d, GK_BATCH) numbers. */
GK_DISPATCH(gk_student_score, (model, points, work, out), const gk_student *model,
            const double *points, double *work, double *out)

/* out (d, d, GK_BATCH) = Sigma at each of the points. `work` has as much room. */
GK_DISPATCH(gk_student_sigma, (k, d, points, work, out), ptrdiff_t k, ptrdiff_t d,
            const double *points, double *work, double *out)

/* out (count) = the log density at its centre of a standard t in d dimensions, for each nu. */
GK_DISPATCH(gk_student_peak, (count, d, nu, out), ptrdiff_t count, ptrdiff_t d, const double *nu,
            double *out)

/* block (k + d, GK_STUDENT_ROWS) = sqrt(w) (x, e) for `count` rows from `first` on, where
 * e = y - B'x and w = 2 gamma / (nu + |U e|^2). If gammas (count) is NULL, w is 1. */
GK_DISPATCH(gk_student_weigh, (rows, first, count, b, u, nu, gammas, block),
            const gk_student_rows *rows, ptrdiff_t first, ptrdiff_t count, const double *b,
            const double *u, double nu, const double *gammas, double *block)

/* Update the lower triangular root (m, m) of a matrix of cross products, for `count` more rows.
 * They are stored by column in block (m, GK_STUDENT_ROWS), which is overwritten. */
GK_DISPATCH(gk_absorb_rows, (m, count, block, root), ptrdiff_t m, ptrdiff_t count, double *block,
            double *root)

#endif
