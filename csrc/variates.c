#include "gk_variates.h"

#include <float.h>
#include <string.h>

#include "gk_layers.h"

void gk_step_inline(bitgen_t *rng, const uint64_t words[4]) {
    if (memcmp(rng->state, words, 4 * sizeof *words) == 0) rng->next_uint64 = NULL;
}

static double height_in_layer(bitgen_t *rng, const double *height, size_t layer) {
    return height[layer] + gk_uniform(rng) * (height[layer + 1] - height[layer]);
}

double gk_normal_edge(bitgen_t *rng, size_t layer, double x) {
    if (layer == 0) {
        /* Marsaglia (1964): exponential proposals for the excess over the last edge. */
        double edge = gk_normal_width[1], excess;
        do excess = gk_exponential(rng) / edge;
        while (2 * gk_exponential(rng) < excess * excess);
        return copysign(edge + excess, x);
    }
    return height_in_layer(rng, gk_normal_height, layer) < exp(-0.5 * x * x) ? x : gk_normal(rng);
}

double gk_exponential_edge(bitgen_t *rng, size_t layer, double x) {
    if (layer == 0) return gk_exponential_width[1] + gk_exponential(rng);
    return height_in_layer(rng, gk_exponential_height, layer) < exp(-x) ? x : gk_exponential(rng);
}

/* Below shape 1, Gamma(a) = Gamma(a + 1) U^(1/a). */
double gk_gamma_edge(bitgen_t *rng, double shape) {
    if (!(shape > 0 && shape <= DBL_MAX)) return NAN;
    if (shape >= 1) return shape; /* the sd is far below the spacing of doubles */
    double larger = gk_gamma(rng, shape + 1);
    return larger * exp(-gk_exponential(rng) / shape);
}

double gk_log_gamma(bitgen_t *rng, double shape) {
    if (!(shape > 0 && shape < 1)) return log(gk_gamma(rng, shape));
    double larger = gk_gamma(rng, shape + 1);
    return fmax(log(larger) - gk_exponential(rng) / shape, -DBL_MAX);
}

double gk_beta(bitgen_t *rng, double a, double b) {
    if (!(a > 0 && b > 0)) return NAN;
    if (a >= 1 && b >= 1) {
        double x = gk_gamma(rng, a);
        return 1 / (1 + gk_gamma(rng, b) / x);
    }
    if (a < 1e-300 && b < 1e-300) return gk_uniform(rng) < a / (a + b); /* both logs overflow */
    double log_x = gk_log_gamma(rng, a);
    double log_odds = log_x - gk_log_gamma(rng, b);
    return log_odds < -40 ? exp(log_odds) : 1 / (1 + exp(-log_odds));
}

/* Z - a, for a standard normal Z on [a, a + width] with a >= 0. After Robert (1995), "Simulation
 * of truncated normal variables". Every branch accepts more than a third of its proposals. */
static double tail_excess(bitgen_t *rng, double a, double width) {
    double excess;
    if (width * (a + 0.5 * width) < 1) {
        do excess = width * gk_uniform(rng);
        while (gk_exponential(rng) < excess * (a + 0.5 * excess));
        return excess;
    }
    double gap = 2 / (a + sqrt(a * a + 4)); /* the best exponential rate is a + gap */
    do excess = gk_exponential(rng) / (a + gap);
    while (excess > width || 2 * gk_exponential(rng) < (excess - gap) * (excess - gap));
    return excess;
}

/* A standard normal on [a, b] with a < 0 < b. */
static double around_zero(bitgen_t *rng, double a, double b) {
    double z;
    if (b - a < 2) {
        do z = a + (b - a) * gk_uniform(rng);
        while (2 * gk_exponential(rng) < z * z);
    } else {
        do z = gk_normal(rng);
        while (z < a || z > b);
    }
    return z;
}

double gk_truncated_normal(bitgen_t *rng, double mean, double sd, double low, double high) {
    if (!(isfinite(mean) && sd > 0 && sd <= DBL_MAX && low <= high)) return NAN;
    if (low == high) return isfinite(low) ? low : NAN;
    double a = (low - mean) / sd, b = (high - mean) / sd, width = (high - low) / sd, x;
    /* A tail draw is measured from its bound, which keeps its digits when the mean is far off. */
    if (a >= 0)
        x = low + sd * tail_excess(rng, a, width);
    else if (b <= 0)
        x = high - sd * tail_excess(rng, -b, width);
    else
        x = mean + sd * around_zero(rng, a, b);
    return x < low ? low : x > high ? high : x;
}

void gk_fill_uniform(bitgen_t *rng, ptrdiff_t count, double *out) {
    for (ptrdiff_t i = 0; i < count; i++) out[i] = gk_uniform(rng);
}

/* The ziggurat on an inline generator, whose state stays in registers between the rare paths. */
static inline void fill_inline(bitgen_t *rng, int normal, ptrdiff_t count, double *out) {
    const double *width = normal ? gk_normal_width : gk_exponential_width;
    uint64_t *state = rng->state;
    for (ptrdiff_t i = 0; i < count; i++) {
        uint64_t s[4] = {state[0], state[1], state[2], state[3]};
        size_t layer;
        do {
            uint64_t word = gk_sfc64(s);
            layer = word % GK_LAYERS;
            out[i] = (normal ? gk_word_to_signed(word) : gk_word_to_unit(word)) * width[layer];
        } while (fabs(out[i]) < width[layer + 1] && ++i < count);
        state[0] = s[0], state[1] = s[1], state[2] = s[2], state[3] = s[3];
        if (i < count) out[i] = (normal ? gk_normal_edge : gk_exponential_edge)(rng, layer, out[i]);
    }
}

/* The ziggurat on any other generator, whose function and state are looked up once. */
static inline void fill_by_calls(bitgen_t *rng, int normal, ptrdiff_t count, double *out) {
    const double *width = normal ? gk_normal_width : gk_exponential_width;
    uint64_t (*next)(void *) = rng->next_uint64;
    void *state = rng->state;
    for (double *end = out + count; out < end; out++) {
        uint64_t word = next(state);
        size_t layer = word % GK_LAYERS;
        *out = (normal ? gk_word_to_signed(word) : gk_word_to_unit(word)) * width[layer];
        if (!(fabs(*out) < width[layer + 1]))
            *out = (normal ? gk_normal_edge : gk_exponential_edge)(rng, layer, *out);
    }
}

void gk_fill_normal(bitgen_t *rng, ptrdiff_t count, double *out) {
    if (rng->next_uint64)
        fill_by_calls(rng, 1, count, out);
    else
        fill_inline(rng, 1, count, out);
}

void gk_fill_exponential(bitgen_t *rng, ptrdiff_t count, double *out) {
    if (rng->next_uint64)
        fill_by_calls(rng, 0, count, out);
    else
        fill_inline(rng, 0, count, out);
}
