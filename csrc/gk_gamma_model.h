/* The posterior of the shape a of a gamma sample.
 *
 * log Gamma(x) is written as Stirling's formula plus a remainder r(x). The terms that grow as
 * a log a then cancel on paper, so a shape of 1e18 is scored as accurately as a shape of 2.
 */
#ifndef GK_GAMMA_MODEL_H
#define GK_GAMMA_MODEL_H

#include "gk_simd.h"

/* With the rate integrated out, N = n a + prior_shape, and up to a constant, log a has the log
 * density
 *     power log a - decay a - n r(a) + n a log(N / (n a)) + (prior_shape - 1/2) log N + r(N).
 * prior_shape belongs to the prior of the rate. */
typedef struct {
    double n, power, decay, prior_shape;
} gk_gamma_model;

/* out (GK_BATCH) = that density at each log_shape (GK_BATCH). */
GK_DISPATCH(gk_gamma_model_score, (model, log_shape, out), const gk_gamma_model *model,
            const double *log_shape, double *out)

/* out (count) = r(x) = log Gamma(x) - (x - 1/2) log x + x - log(2 pi) / 2, for x > 1e-300. */
GK_DISPATCH(gk_stirling_remainder, (count, x, out), ptrdiff_t count, const double *x, double *out)

#endif
