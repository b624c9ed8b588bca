/* The normal linear model, in coordinates theta where data and prior are both diagonal.
 *
 * With tau the scaled precision of the noise, the log posterior of (theta, log tau) is
 *     shape log tau - rate tau - tau |e - c theta|^2 / 2 - |h - s theta|^2 / 2,
 * where products of vectors are elementwise and c^2 + s^2 = 1.
 */
#ifndef GK_LINEAR_H
#define GK_LINEAR_H

#include "gk_simd.h"

typedef struct {
    ptrdiff_t k;
    const double *c, *e, *s, *h;
} gk_linear;

/* Turn standard normals z (k, GK_BATCH) into draws of theta given tau (GK_BATCH), in place. */
GK_DISPATCH(gk_linear_draw, (model, tau, z), const gk_linear *model, const double *tau, double *z)

#endif
