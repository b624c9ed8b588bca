/* A mixture of N(0, I) and Student's t on 4 degrees of freedom, in `dim` dimensions. */
#ifndef GK_ELLIPTICAL_H
#define GK_ELLIPTICAL_H

#include "gk_simd.h"

/* The logs of each component's weighted density at the origin. */
typedef struct {
    double light, heavy;
} gk_elliptical;

/* Multiply each point of z (dim, GK_BATCH) by its scale, and put the mixture's log density there
 * in out (GK_BATCH). */
GK_DISPATCH(gk_elliptical_score, (peaks, dim, scale, z, out), const gk_elliptical *peaks,
            ptrdiff_t dim, const double *scale, double *z, double *out)

#endif
