/* Functions applied to each of `count` values. `out` may be `x`. simd/vec_math.h gives their
 * domains and accuracy. */
#ifndef GK_ELEMENTWISE_H
#define GK_ELEMENTWISE_H

#include "gk_simd.h"

GK_DISPATCH(gk_exp, (count, x, out), ptrdiff_t count, const double *x, double *out)
GK_DISPATCH(gk_log, (count, x, out), ptrdiff_t count, const double *x, double *out)
GK_DISPATCH(gk_log1p, (count, x, out), ptrdiff_t count, const double *x, double *out)
GK_DISPATCH(gk_lgamma, (count, x, out), ptrdiff_t count, const double *x, double *out)
GK_DISPATCH(gk_log_ndtr, (count, x, out), ptrdiff_t count, const double *x, double *out)

#endif
