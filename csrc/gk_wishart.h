/* Wishart and inverse Wishart variates, by the Bartlett decomposition (Smith and Hocking, 1972).
 *
 * Matrices are row-major d by d. `scale_root` is the lower Cholesky factor of the scale matrix,
 * and `out` gets the lower Cholesky factor of the draw, with zeros above the diagonal. df must
 * exceed d - 1. The conventions are SciPy's.
 */
#ifndef GK_WISHART_H
#define GK_WISHART_H

#include "gk_variates.h"

void gk_wishart_root(bitgen_t *rng, ptrdiff_t d, double df, const double *scale_root, double *out);

/* `work` has room for d by d numbers. */
void gk_inverse_wishart_root(bitgen_t *rng, ptrdiff_t d, double df, const double *scale_root,
                             double *work, double *out);

#endif
