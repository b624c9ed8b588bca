/* The Poisson log-normal model: y ~ Poisson(exp(a + d)), with a deviation d ~ N(0, variance). */
#ifndef GK_LOGNORMAL_H
#define GK_LOGNORMAL_H

#include "gk_simd.h"
#include "gk_variates.h"

/* One row. */

typedef struct {
    double deviation, log_rate;
} gk_peak;

/* The mode of d given y, and a + d there. */
gk_peak gk_lognormal_mode(double y, double a, double variance);

/* The mean of the normal law closest to that of d given y, and the log of the expected rate under
 * it (Ormerod and Wand, 2012). That law's precision is the expected rate + 1 / variance. */
gk_peak gk_lognormal_site(double y, double a, double variance);

/* An exact draw of d given y. */
double gk_lognormal_draw(bitgen_t *rng, double y, double a, double variance);

/* log P(y) - log Poisson(y; rate y), with d integrated out to a relative error of about 1e-9. */
double gk_lognormal_marginal(double y, double a, double variance);

/* All rows, in blocks of GK_BATCH, padded with zeros.
 *
 * Log rates are measured from log(size), where size = max(y, 1), so that nothing large cancels. As
 * a function of its log rate t, a row's likelihood is close to its site, exp(pull t - weight t^2/2).
 * If the site were exact, then given y
 *     d / sd = centre + shrink z,  with  shrink^2 = 1 / (1 + weight variance),
 * would make z standard normal whatever the parameters are. These kernels give the true posterior
 * as a function of the parameters and z. */
typedef struct {
    ptrdiff_t blocks, k;
    const double *design; /* (blocks, k, GK_BATCH) */
    const double *base, *y, *size, *weight, *pull;
} gk_lognormal;

/* What depends on the parameters alone. `mean` is a, less log(size). */
typedef struct {
    double sd, log_jacobian;
    double *mean, *centre, *shrink;
} gk_placing;

/* What depends on z as well. `excess` is a row's log density, less that of a standard normal z. */
typedef struct {
    double *rate, *excess;
} gk_load;

/* Fill `at`, whose sd is already set, for the coefficients (k). */
GK_DISPATCH(gk_lognormal_place, (model, coefficients, at), const gk_lognormal *model,
            const double *coefficients, gk_placing *at)

GK_DISPATCH(gk_lognormal_weigh, (model, at, z, load), const gk_lognormal *model,
            const gk_placing *at, const double *z, const gk_load *load)

/* The true law of z leans left, and so do the offers made to it. Turn standard normals g, in place,
 * into z = (1 - exp(-skew g)) / skew + skew / 2, and write log(normal density / their density). */
GK_DISPATCH(gk_lognormal_lean, (count, skew, z, tilt), ptrdiff_t count, const double *skew,
            double *z, double *tilt)

/* out (k + 2) = the gradient at fixed z, in the coefficients and then in log variance, and last the
 * log density, all without the prior. `work` has room for (k, GK_BATCH) numbers. */
GK_DISPATCH(gk_lognormal_total, (model, at, z, load, work, out), const gk_lognormal *model,
            const gk_placing *at, const double *z, const gk_load *load, double *work, double *out)

#endif
