/* Many gamma variates at a time. */
#include "gk_variates.h"

#define CHUNK 128

/* The method of gk_gamma_from, for at most CHUNK shapes that lie `step` apart. A proposal passes if
 * an exponential exceeds its loss, which for t > -1/2 is at most 1.5 d t^4. What is left of an
 * exponential beyond that bound is exponential again, so one serves a run of proposals, and most
 * variates take a single word. */
static inline void draw_chunk(bitgen_t *rng, const double *restrict shapes, int step, int count,
                              double *restrict out) {
    double t[CHUNK], bound[CHUNK];
    gk_fill_normal(rng, count, t);
    for (int i = 0; i < count; i++) {
        double d = shapes[i * step] - 1.0 / 3;
        t[i] *= 1 / sqrt(9 * d);
        double base = 1 + t[i], square = t[i] * t[i];
        bound[i] = 1.5 * d * square * square;
        out[i] = d * base * base * base;
    }
    double slack = gk_exponential(rng);
    for (int i = 0; i < count; i++) {
        double shape = shapes[i * step], x = t[i];
        if (!(shape >= 1 && shape <= 1e300)) {
            out[i] = gk_gamma(rng, shape);
        } else if (x > -0.5 && slack > bound[i]) {
            slack -= bound[i];
        } else {
            double loss = (1 - 3 * shape) * (log1p(x) - x + x * x * (0.5 - x / 3));
            if (!(x > -1 && slack > loss)) out[i] = gk_gamma(rng, shape);
            slack = gk_exponential(rng);
        }
    }
}

static int chunk_of(ptrdiff_t left) { return left < CHUNK ? (int)left : CHUNK; }

void gk_fill_gammas(bitgen_t *rng, const double *shapes, ptrdiff_t count, double *out) {
    for (ptrdiff_t i = 0; i < count; i += CHUNK)
        draw_chunk(rng, shapes + i, 1, chunk_of(count - i), out + i);
}

void gk_fill_gamma(bitgen_t *rng, double shape, ptrdiff_t count, double *out) {
    int small = shape > 0 && shape < 1; /* then Gamma(a) = Gamma(a + 1) U^(1/a) */
    double drawn = small ? shape + 1 : shape, excess[CHUNK];
    for (ptrdiff_t i = 0; i < count; i += CHUNK) {
        int n = chunk_of(count - i);
        draw_chunk(rng, &drawn, 0, n, out + i);
        if (!small) continue;
        gk_fill_exponential(rng, n, excess);
        for (int j = 0; j < n; j++) out[i + j] *= exp(-excess[j] / shape);
    }
}
