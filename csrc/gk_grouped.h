/* The hierarchical linear model, with the groups' coefficients and their mean integrated out:
 *     target[g] ~ N(design[g] coef[g], v[0] I),   coef[g] ~ N(beta, diag(v[1], ..., v[k])).
 *
 * Given the variances v, this is one weighted least-squares problem. It is solved a row at a time
 * by rotations without square roots (Gentleman, 1973), which never form a cross product and so stay
 * accurate when one variance is 1e-30 of another. A "triangle" stands for the sum over j of
 *     d[j] (x[j] + sum of u[j][l] x[l] over l > j - t[j])^2,
 * and is stored by rows, with d on the diagonal, u above it and t in the last column.
 */
#ifndef GK_GROUPED_H
#define GK_GROUPED_H

#include "gk_simd.h"

/* Outside plus or minus this, a log variance has no density. Ratios of variances stay finite. */
#define GK_GROUPED_RANGE 340
/* Work space: the vectors for one group, the numbers for one point, and the doubles in all. */
#define GK_GROUPED_OWN(k) (((k) + 1) * (3 * (k) + 1))
#define GK_GROUPED_TALLY(k) (2 * ((k) + 1) * ((k) + 1) + 3)
#define GK_GROUPED_WORK(k) (8 + 8 * GK_GROUPED_OWN(k) + GK_BATCH * GK_GROUPED_TALLY(k))

typedef struct {
    ptrdiff_t k, kinds;
    /* Groups with the same design are one kind. A design is upper triangular, and a row with 0 on
     * the diagonal is absent. */
    const double *counts;  /* (kinds): the groups of each kind */
    const double *pooled;  /* (kinds, k, k + 1): the design, and the mean target */
    const double *scatter; /* (kinds, k, k): S, where S S' sums the targets' squared deviations */
    const double *groups;  /* (groups, k, k + 1): each group's own design and target */
    const double *prior;   /* (k, k + 1): the triangle of beta's prior */
    /* (k + 1): log v[j] has the further log density -shape log v[j] - rate / v[j]. */
    const double *shape, *rate;
    const double *centre, *scale; /* (k): coefficients are reported as centre + scale coef */
    double *work;
} gk_grouped;

/* out (GK_BATCH) = the log posterior of log_v (k + 1, GK_BATCH), up to a constant. Only the first
 * `lanes` points are scored, rounded up to whole vectors. */
GK_DISPATCH(gk_grouped_score, (model, lanes, log_v, out), const gk_grouped *model, int lanes,
            const double *log_v, double *out)

/* Turn standard normals z (k, GK_BATCH) into draws of beta given precisions 1 / v, in place. */
GK_DISPATCH(gk_grouped_beta, (model, precision, z), const gk_grouped *model,
            const double *precision, double *z)

/* Turn standard normals z (count, k, GK_BATCH) into draws for the groups from `first` on, given
 * beta and the precisions: centre + scale coef, or scale (coef - beta) if `deviations`. */
GK_DISPATCH(gk_grouped_effects, (model, first, count, deviations, precision, beta, z),
            const gk_grouped *model, ptrdiff_t first, ptrdiff_t count, int deviations,
            const double *precision, const double *beta, double *z)

#endif
