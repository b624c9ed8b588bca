/* Log likelihoods of generalised linear models, up to a constant. */
#ifndef GK_GLM_H
#define GK_GLM_H

#include "gk_simd.h"

typedef enum { GK_LOGISTIC, GK_PROBIT, GK_POISSON } gk_family;

/* With eta = offset + x beta, a row adds to the log likelihood:
 *   logistic, probit   weight log F(y eta), where y is +1 for a success and -1 for a failure
 *   Poisson            y eta - weight (exp(eta) - 1)
 * Binary rows are quickest when equal weights are adjacent, since they then share one log.
 * Poisson rows are most accurate when the weight is the count, and the offset has its log
 * taken off: eta is then near zero, and nothing large cancels. */
typedef struct {
    gk_family family;
    ptrdiff_t n, k;
    const double *x; /* (n, k), row-major */
    const double *y, *offset, *weight;
} gk_glm;

/* out (GK_BATCH) = the log likelihood at each of points (k, GK_BATCH). */
GK_DISPATCH(gk_glm_score, (glm, points, out), const gk_glm *glm, const double *points, double *out)

/* The log likelihood at one beta. Unless NULL, gradient (k) is added to, and curvature (n) gets
 * minus each row's second derivative in eta. */
GK_DISPATCH(gk_glm_evaluate, (glm, beta, value, gradient, curvature), const gk_glm *glm,
            const double *beta, double *value, double *gradient, double *curvature)

#endif
