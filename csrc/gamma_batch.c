#include "gk_gamma_batch.h"

/* The method of gk_gamma_from, in which a proposal passes if an exponential exceeds its loss. For
 * t > -1/2 the loss is at most 1.5 d t^4. What is left of an exponential beyond that bound is
 * exponential again, so one serves a run of proposals, and most variates take a single word. */
void gk_gamma_batch(bitgen_t *rng, const double *shape, double *out) {
    double t[GK_BATCH], bound[GK_BATCH];
    gk_fill_normal(rng, GK_BATCH, t);
    for (int i = 0; i < GK_BATCH; i++) {
        double d = shape[i] - 1.0 / 3;
        t[i] /= sqrt(9 * d);
        double base = 1 + t[i], square = t[i] * t[i];
        bound[i] = 1.5 * d * square * square;
        out[i] = d * base * base * base;
    }
    double slack = gk_exponential(rng);
    for (int i = 0; i < GK_BATCH; i++) {
        if (!(shape[i] >= 1 && shape[i] <= 1e300)) {
            out[i] = gk_gamma(rng, shape[i]);
        } else if (t[i] > -0.5 && slack > bound[i]) {
            slack -= bound[i];
        } else {
            double x = t[i], loss = (1 - 3 * shape[i]) * (log1p(x) - x + x * x * (0.5 - x / 3));
            if (!(x > -1 && slack > loss)) out[i] = gk_gamma(rng, shape[i]);
            slack = gk_exponential(rng);
        }
    }
}
