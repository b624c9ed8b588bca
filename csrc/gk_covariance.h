/* A batch of draws of a normal sample's covariance matrix, each given its own mean. */
#ifndef GK_COVARIANCE_H
#define GK_COVARIANCE_H

#include "gk_simd.h"

/* Sigma given mu is inverse Wishart with the scale matrix D (L L' + x x') D, where D is diagonal
 * with the entries `size`, L is `lower` (d, d), and x = weight (mu - centre) / size. */
typedef struct {
    ptrdiff_t d;
    double weight;
    const double *centre, *size, *lower;
} gk_covariance;

/* out (d, d, GK_BATCH) = Sigma for each mu (d, GK_BATCH).
 *
 * `bartlett` (d (d + 1) / 2, GK_BATCH) holds a lower triangle row by row, and is destroyed. It has
 * standard normals off the diagonal, and Gamma((df - d + 1 + i) / 2, rate 1) variates at (i, i).
 * `work` has room for (d (d + 3) / 2, GK_BATCH) numbers. */
GK_DISPATCH(gk_covariance_draw, (model, mu, bartlett, work, out), const gk_covariance *model,
            const double *mu, double *bartlett, double *work, double *out)

#endif
