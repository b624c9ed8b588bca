/* Finite mixtures with their labels summed out. Log densities are up to a constant.
 *
 * Rows are distinct, and `ties` says how often each occurs. They are quickest when equal ties are
 * adjacent, since they then share one log.
 */
#ifndef GK_MIXTURE_H
#define GK_MIXTURE_H

#include "gk_simd.h"

/* A mixture of normals in d dimensions.
 *
 * A state holds, for each component in turn: its mean (d); a lower triangle, row by row; and its
 * log weight, which need not be normalised. With s the triangle's diagonal and U the triangle
 * with ones there instead, the precision matrix is A'A for A = diag(exp(s)) U.
 *
 * Prior p has Sigma ~ InverseWishart(df, C C') for C = scale_root, and a Dirichlet concentration
 * alpha. The mean's precision is R R' for R = mean_root, or R[0][0]^2 A'A if conjugate. */
typedef struct {
    ptrdiff_t components, d, priors;
    int conjugate;
    const double *alpha, *df;             /* (priors) */
    const double *mean;                   /* (priors, d) */
    const double *mean_root, *scale_root; /* (priors, d, d), lower triangular */
    const double *centre, *unit;          /* (d): the user's y is centre + unit y */
} gk_normals;

/* For the first `lanes` of a batch of states, write `forms`, a batch of the same shape that
 * gk_normals_rows reads, and terms (components, priors, GK_BATCH): each component's log density
 * under each prior, with the Jacobian of the state's coordinates. */
GK_DISPATCH(gk_normals_prepare, (model, lanes, states, forms, terms), const gk_normals *model,
            int lanes, const double *states, double *forms, double *terms)

/* out (GK_BATCH) += the log likelihood of rows y (n, d). */
GK_DISPATCH(gk_normals_rows, (model, forms, n, y, ties, out), const gk_normals *model,
            const double *forms, ptrdiff_t n, const double *y, const double *ties, double *out)

/* For the first `lanes` of a batch of states, write a batch of draws in the user's units: all the
 * means, all the covariance matrices, then the weights. `work` is a batch of d by d numbers. */
GK_DISPATCH(gk_normals_report, (model, lanes, states, work, draws), const gk_normals *model,
            int lanes, const double *states, double *work, double *draws)

/* out (GK_BATCH) += the log likelihood of w Poisson(alpha) + (1 - w) Poisson(alpha exp(beta x)).
 * `forms` is a batch of log alpha, beta, log w - alpha and log(1 - w). Each of rows (n, 3) holds
 * y, x and y - y log y; the last keeps the sum small when counts are large. */
GK_DISPATCH(gk_poisson_pair_rows, (forms, n, rows, ties, out), const double *forms, ptrdiff_t n,
            const double *rows, const double *ties, double *out)

/* out (GK_BATCH) = the log density at points (dim, GK_BATCH) of a mixture with `parts` parts, each
 * a normal and a t on 4 degrees of freedom. `whiteners` (parts, dim, dim) are the inverses of the
 * parts' lower Cholesky factors. `peaks` (parts, 2) are the logs of the normal's and the t's
 * weighted densities at the mean. `work` is a batch of dim numbers. */
GK_DISPATCH(gk_blend_score, (parts, dim, means, whiteners, peaks, points, work, out),
            ptrdiff_t parts, ptrdiff_t dim, const double *means, const double *whiteners,
            const double *peaks, const double *points, double *work, double *out)

#endif
