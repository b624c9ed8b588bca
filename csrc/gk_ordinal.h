/* The likelihood of ordinal probit regression: normal probabilities of intervals, which keep their
 * relative accuracy in both tails and for narrow intervals. */
#ifndef GK_ORDINAL_H
#define GK_ORDINAL_H

#include "gk_simd.h"

/* Row i is `weight[i]` observations of the level `level[i]`, from 0 to levels - 1. Rows are
 * quickest when equal levels and weights are adjacent, since they then share one log. */
typedef struct {
    ptrdiff_t n, k, levels;
    const double *x; /* (n, k), row-major */
    const ptrdiff_t *level;
    const double *weight;
} gk_ordinal;

/* A point is beta (k), then the logs of the levels - 2 gaps between successive cutpoints.
 * out (GK_BATCH) = the log likelihood at each of points (k + levels - 2, GK_BATCH), and
 * cuts (levels - 1, GK_BATCH) = their cutpoints, of which the first is 0. */
GK_DISPATCH(gk_ordinal_score, (model, points, cuts, out), const gk_ordinal *model,
            const double *points, double *cuts, double *out)

/* For each of `count` intervals, with P = Phi(high) - Phi(low), write log P, phi(low) / P and
 * phi(high) / P. One end may be infinite. `gap` is high - low, free of their rounding. */
GK_DISPATCH(gk_normal_interval, (count, low, high, gap, log_p, at_low, at_high), ptrdiff_t count,
            const double *low, const double *high, const double *gap, double *log_p, double *at_low,
            double *at_high)

#endif
