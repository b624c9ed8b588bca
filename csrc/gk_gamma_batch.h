/* A batch of gamma variates, each with its own shape. */
#ifndef GK_GAMMA_BATCH_H
#define GK_GAMMA_BATCH_H

#include "gk_simd.h"
#include "gk_variates.h"

/* out (GK_BATCH) ~ Gamma(shape (GK_BATCH), rate 1), independently. */
void gk_gamma_batch(bitgen_t *rng, const double *shape, double *out);

#endif
