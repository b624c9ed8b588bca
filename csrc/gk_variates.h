/* Random variates on NumPy's bitgen_t.
 *
 * Nothing is buffered: the generator's state is the whole state. Invalid parameters give NaN and
 * never loop. Each statement draws at most once, since C leaves the order of arguments open.
 */
#ifndef GK_VARIATES_H
#define GK_VARIATES_H

#include <math.h>
#include <stddef.h>
#include <stdint.h>

#include <numpy/random/bitgen.h>

/* A ziggurat draw takes its layer from a word's low 10 bits and its position from the top 53. */
#define GK_LAYERS 1024

extern const double gk_normal_width[GK_LAYERS + 1];
extern const double gk_exponential_width[GK_LAYERS + 1];

/* The rare paths of the inline functions below. */
double gk_normal_edge(bitgen_t *rng, size_t layer, double x);
double gk_exponential_edge(bitgen_t *rng, size_t layer, double x);
double gk_gamma_edge(bitgen_t *rng, double shape);

/* One step of Doty-Humphrey's SFC64, as NumPy's SFC64 takes it. */
static inline uint64_t gk_sfc64(uint64_t s[4]) {
    uint64_t word = s[0] + s[1] + s[3]++;
    s[0] = s[1] ^ s[1] >> 11;
    s[1] = s[2] + (s[2] << 3);
    s[2] = (s[2] << 24 | s[2] >> 40) + word;
    return word;
}

/* A call per word would be most of a variate's cost, so a chain's own SFC64 is stepped inline. It
 * is marked by a null next_uint64, and its `state` then points at the four words. */
static inline uint64_t gk_word(bitgen_t *rng) {
    return rng->next_uint64 ? rng->next_uint64(rng->state) : gk_sfc64((uint64_t *)rng->state);
}

/* Mark a copy of an SFC64's bitgen_t, provided that its state is laid out as these words. */
void gk_step_inline(bitgen_t *rng, const uint64_t words[4]);

/* An odd multiple of 2^-53, so strictly between 0 and 1. */
static inline double gk_word_to_unit(uint64_t word) {
    return (double)(int64_t)(word >> 11 | 1) * 0x1p-53;
}

/* The same, between -1 and 1. */
static inline double gk_word_to_signed(uint64_t word) {
    return (double)((int64_t)(word >> 10 | 1) - ((int64_t)1 << 53)) * 0x1p-53;
}

static inline double gk_uniform(bitgen_t *rng) { return gk_word_to_unit(gk_word(rng)); }

/* Marsaglia and Tsang (2000), "The ziggurat method for generating random variables". */
static inline double gk_normal(bitgen_t *rng) {
    uint64_t word = gk_word(rng);
    size_t layer = word % GK_LAYERS;
    double x = gk_word_to_signed(word) * gk_normal_width[layer];
    return fabs(x) < gk_normal_width[layer + 1] ? x : gk_normal_edge(rng, layer, x);
}

static inline double gk_exponential(bitgen_t *rng) {
    uint64_t word = gk_word(rng);
    size_t layer = word % GK_LAYERS;
    double x = gk_word_to_unit(word) * gk_exponential_width[layer];
    return x < gk_exponential_width[layer + 1] ? x : gk_exponential_edge(rng, layer, x);
}

/* Gamma(d + 1/3, rate 1) for finite d >= 2/3 and c = 1/sqrt(9d).
 *
 * Marsaglia and Tsang (2000), "A simple method for generating gamma variables", with a tighter
 * squeeze. With t = c z, the log acceptance probability is 3d (log(1 + t) - t + t^2/2 - t^3/3),
 * which is -3d times the integral of s^3/(1 + s) from 0 to t, so at least
 * -3d t^4 / (4 min(1, 1 + t)). A proposal with 1 + t <= 0 fails both tests.
 */
static inline double gk_gamma_from(bitgen_t *rng, double d, double c) {
    for (;;) {
        double t = c * gk_normal(rng);
        double u = gk_uniform(rng);
        double base = 1 + t, square = t * t;
        if (u * (1 + 0.5 * (t - fabs(t))) > 0.75 * d * square * square ||
            (base > 0 && log1p(-u) < 3 * d * (log1p(t) - t + square * (0.5 - t / 3))))
            return d * base * base * base;
    }
}

/* Gamma(shape, rate 1). A tiny shape underflows to 0; gk_log_gamma does not. */
static inline double gk_gamma(bitgen_t *rng, double shape) {
    if (!(shape >= 1 && shape <= 1e300)) return gk_gamma_edge(rng, shape);
    double d = shape - 1.0 / 3;
    return gk_gamma_from(rng, d, 1 / sqrt(9 * d));
}

/* The logarithm of a Gamma(shape, rate 1) variate. */
double gk_log_gamma(bitgen_t *rng, double shape);
double gk_beta(bitgen_t *rng, double a, double b);

/* N(mean, sd^2) on [low, high]. Either bound may be infinite. */
double gk_truncated_normal(bitgen_t *rng, double mean, double sd, double low, double high);

/* The same draws as `count` single calls. */
void gk_fill_uniform(bitgen_t *rng, ptrdiff_t count, double *out);
void gk_fill_normal(bitgen_t *rng, ptrdiff_t count, double *out);
void gk_fill_exponential(bitgen_t *rng, ptrdiff_t count, double *out);

/* Independent Gamma(shape, rate 1) variates, of one shape or of one each. These take fewer words
 * than single calls do, so the draws differ from theirs. */
void gk_fill_gamma(bitgen_t *rng, double shape, ptrdiff_t count, double *out);
void gk_fill_gammas(bitgen_t *rng, const double *shapes, ptrdiff_t count, double *out);

#endif
