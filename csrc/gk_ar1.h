/* The posterior of a stationary AR(1) series of n values, with sigma2 integrated out.
 *
 * Let p = (1 + phi) / 2 and q = (1 - phi) / 2. The sum of squares in the likelihood, with the
 * stationary start included and twice the scale of sigma2's prior added, is
 *     Q = p^2 steps + 2 p q ends + q^2 sums,
 * where `steps` sums (y[t] - y[t-1])^2, `sums` sums (y[t] + y[t-1] - 2 mu)^2, `ends` is
 * (y[0] - mu)^2 + (y[n-1] - mu)^2, and the prior's share is added to each. No term is negative, so
 * nothing cancels near a unit root. A point is (mu, x) with x = log(p / q), and its log density is
 *     3/2 log(p q) - shape log Q - (root mu - pull)^2 / 2.
 */
#ifndef GK_AR1_H
#define GK_AR1_H

#include "gk_simd.h"

/* ends = least_ends + 2 (mu - ends_centre)^2, sums = least_sums + 4 pairs (mu - sums_centre)^2 */
typedef struct {
    double shape, root, pull, pairs, steps, least_ends, ends_centre, least_sums, sums_centre;
} gk_ar1;

/* out (GK_BATCH) = the log density at points (2, GK_BATCH). */
GK_DISPATCH(gk_ar1_score, (model, points, out), const gk_ar1 *model, const double *points,
            double *out)

/* out (2, GK_BATCH) = Q and phi at points (2, GK_BATCH). phi is rounded to inside (-1, 1). */
GK_DISPATCH(gk_ar1_terms, (model, points, out), const gk_ar1 *model, const double *points,
            double *out)

/* Given mu, x is close to mode + sd (z + skew z^2 + bend z^3) for a standard normal z. The cubic is
 * increasing, and makes the tails heavier than exponential, as the posterior's are not. */
typedef struct {
    double mode[GK_BATCH], sd[GK_BATCH], skew[GK_BATCH], bend[GK_BATCH];
} gk_ar1_cubic;

/* Fit that law at each mu (GK_BATCH), from the derivatives at the mode. */
GK_DISPATCH(gk_ar1_fit, (model, mu, out), const gk_ar1 *model, const double *mu, gk_ar1_cubic *out)

/* Turn standard normals z (GK_BATCH) into x in place, and add the log densities of x to log_q. */
GK_DISPATCH(gk_ar1_propose, (fit, z, log_q), const gk_ar1_cubic *fit, double *z, double *log_q)

#endif
