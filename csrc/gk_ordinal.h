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

/* gaps = log(1 + exp(u)), for each of `count` values. */
GK_DISPATCH(gk_softplus, (count, u, gaps), ptrdiff_t count, const double *u, double *gaps)

/* out (GK_BATCH) = the log likelihood of each beta (k, GK_BATCH) and its gaps between successive
 * cutpoints (levels - 2, GK_BATCH). cuts (levels - 1, GK_BATCH) = the cutpoints, from 0. */
GK_DISPATCH(gk_ordinal_score, (model, beta, gaps, cuts, out), const gk_ordinal *model,
            const double *beta, const double *gaps, double *cuts, double *out)

/* For each of `count` intervals, with P = Phi(high) - Phi(low), write log P, phi(low) / P and
 * phi(high) / P. One end may be infinite. `gap` is high - low, free of their rounding. */
GK_DISPATCH(gk_normal_interval, (count, low, high, gap, log_p, at_low, at_high), ptrdiff_t count,
            const double *low, const double *high, const double *gap, double *log_p, double *at_low,
            double *at_high)

#endif
