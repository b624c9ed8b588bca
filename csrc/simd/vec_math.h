/* Elementary functions on vectors, to double precision. make_tables.py fits the coefficients. */
#ifndef GK_VEC_MATH_H
#define GK_VEC_MATH_H

#include <float.h>

#include "gk_coefficients.h"
#include "vec.h"

#define GK_LOG2_E 1.4426950408889634
#define GK_SQRT_2PI 2.5066282746310002
/* log 2 in two parts. The first is short, so its product with an exponent is exact. */
#define GK_LOG_2_HIGH 0x1.62e42fp-1
#define GK_LOG_2_LOW 0x1.df473de6af279p-26
/* Adding this rounds to an integer k, and leaves k + 1023 in the low bits of the sum. */
#define GK_ROUNDER (0x1.8p52 + 1023)

#define V_POLYNOMIAL(x, terms) v_polynomial(x, terms, (int)(sizeof terms / sizeof *terms))

/* Horner's rule on the even and odd terms apart, which halves the chain of dependent steps. */
V_INLINE vec v_polynomial(vec x, const double *terms, int count) {
    vec square = v_mul(x, x), part[2];
    V_UNROLL
    for (int i = count - 1; i >= 0; i--)
        part[i % 2] = i >= count - 2 ? v_set(terms[i]) : v_fma(part[i % 2], square, v_set(terms[i]));
    return v_fma(part[1], x, part[0]);
}

#define V_POLYNOMIALS(x, terms, out) v_polynomials(x, terms, (int)(sizeof terms / sizeof *terms), out)

/* Horner's rule on a group. */
V_INLINE void v_polynomials(const vec *x, const double *terms, int count, vec *out) {
    V_IN_GROUP(g) out[g] = v_set(terms[count - 1]);
    V_UNROLL
    for (int i = count - 2; i >= 0; i--) {
        V_IN_GROUP(g) out[g] = v_fma(out[g], x[g], v_set(terms[i]));
    }
}

V_INLINE vec v_exp(vec x) {
    x = v_min(v_set(710), v_max(v_set(-746), x));
    vec k = v_sub(v_fma(x, v_set(GK_LOG2_E), v_set(GK_ROUNDER)), v_set(GK_ROUNDER));
    vec r = v_fma(k, v_set(-GK_LOG_2_LOW), v_fma(k, v_set(-GK_LOG_2_HIGH), x));
    /* 2^k in two factors, so that the result overflows and underflows as it should. */
    vec first = v_fma(k, v_set(0.5), v_set(GK_ROUNDER));
    vec second = v_add(v_sub(k, v_sub(first, v_set(GK_ROUNDER))), v_set(GK_ROUNDER));
    return v_mul(v_mul(V_POLYNOMIAL(r, gk_exp_terms), v_shift_left52(first)), v_shift_left52(second));
}

/* The r in [-1/2, 1/2] and the power of two for which exp(-rate t) = 2^r power. */
V_INLINE vec v_reduce_decay(vec t, double rate, vec *power) {
    vec slope = v_set(-rate * GK_LOG2_E);
    t = v_min(v_set(300 / rate), t);
    vec rounded = v_fma(t, slope, v_set(GK_ROUNDER));
    *power = v_shift_left52(rounded);
    return v_fma(t, slope, v_sub(v_set(GK_ROUNDER), rounded));
}

/* exp(-rate t) for rate t >= -709 and a constant rate > 0, in fewer steps than v_exp. Below that the
 * result has no meaning, so a caller with negative t must bound it. The error is below 1e-15 for
 * t >= 0, and the relative error below 1e-15 (1 + |rate t|) on both sides. It stops falling at
 * exp(-300), so that products with it stay clear of the slow subnormal range. */
V_INLINE vec v_decay(vec t, double rate) {
    vec power, r = v_reduce_decay(t, rate, &power);
    return v_mul(V_POLYNOMIAL(r, gk_exp2_terms), power);
}

/* v_decay of a group, in place. */
V_INLINE void v_decays(vec *t, double rate) {
    vec power[V_GROUP], r[V_GROUP];
    V_IN_GROUP(g) r[g] = v_reduce_decay(t[g], rate, power + g);
    V_POLYNOMIALS(r, gk_exp2_terms, t);
    V_IN_GROUP(g) t[g] = v_mul(t[g], power[g]);
}

/* log(x 2^-shift) for a positive, finite, normal x. */
V_INLINE vec v_log_shifted(vec x, vec shift) {
    const uint64_t one = 0x3ff0000000000000, root_half = 0x3fe6a09e667f3bcd;
    /* x = 2^k m with m in [sqrt(1/2), sqrt(2)); then log m = 2 atanh(s), s = (m - 1)/(m + 1). */
    vec moved = v_add_bits(x, v_bits(one - root_half));
    vec m = v_add_bits(v_and(moved, v_bits(0x000fffffffffffff)), v_bits(root_half));
    vec k = v_sub(v_or(v_shift_right52(moved), v_set(0x1p52)), v_add(v_set(0x1p52 + 1023), shift));
    vec f = v_sub(m, v_set(1));
    vec s = v_div(f, v_add(m, v_set(1))), square = v_mul(s, s);
    vec small = v_mul(s, v_fma(square, V_POLYNOMIAL(square, gk_log_terms), v_neg(f)));
    return v_fma(k, v_set(GK_LOG_2_HIGH), v_add(f, v_fma(k, v_set(GK_LOG_2_LOW), small)));
}

/* log x for a positive, finite, normal x. Anything else gives a finite value of no meaning. */
V_INLINE vec v_log_normal(vec x) { return v_log_shifted(x, v_set(0)); }

V_INLINE vec v_log(vec x) {
    vmask tiny = v_less(x, v_set(DBL_MIN));
    vec y = v_log_shifted(v_mul(x, v_select(tiny, v_set(0x1p54), v_set(1))),
                          v_select(tiny, v_set(54), v_set(0)));
    vec not_positive = v_select(v_less(v_abs(x), v_set(0x1p-1074)), v_set(-INFINITY), v_set(NAN));
    return v_select(v_less(v_set(0), x), v_select(v_less(x, v_set(INFINITY)), y, x), not_positive);
}

/* log(1 + x) for finite x > -1: the log of the rounded sum, corrected for what rounding lost. */
V_INLINE vec v_log1p(vec x) {
    vec sum = v_add(v_set(1), x);
    return v_add(v_log_normal(sum), v_div(v_sub(x, v_sub(sum, v_set(1))), sum));
}

/* log Gamma(x) for 1e-300 < x < 1e300, with an error below 2e-14 max(1, |result|). Stirling's
 * series (Abramowitz and Stegun 6.1.40), after ten steps of the recurrence for small x. */
V_INLINE vec v_lgamma(vec x) {
    static const double series[] = {1.0 / 12,   -1.0 / 360,      1.0 / 1260, -1.0 / 1680,
                                    1.0 / 1188, -691.0 / 360360, 1.0 / 156};
    vmask small = v_less(x, v_set(10));
    vec start = v_select(small, x, v_set(1)), rising = start;
    V_UNROLL
    for (int i = 1; i < 10; i++) rising = v_mul(rising, v_add(start, v_set(i)));
    x = v_select(small, v_add(x, v_set(10)), x);
    vec inverse = v_div(v_set(1), x);
    vec rest = v_fma(inverse, V_POLYNOMIAL(v_mul(inverse, inverse), series), v_neg(x));
    vec scale = v_div(v_select(small, rising, v_set(1)), v_set(GK_SQRT_2PI));
    return v_sub(v_fma(v_sub(x, v_set(0.5)), v_log_normal(x), rest), v_log_normal(scale));
}

/* Phi(-t) exp(t^2/2) for 0 <= t <= 1e15. */
V_INLINE vec v_scaled_tail(vec t) {
    return v_div(V_POLYNOMIAL(t, gk_tail_numerator), V_POLYNOMIAL(t, gk_tail_denominator));
}

/* v_scaled_tail of a group, in place. */
V_INLINE void v_scaled_tails(vec *t) {
    vec above[V_GROUP], below[V_GROUP];
    V_POLYNOMIALS(t, gk_tail_numerator, above);
    V_POLYNOMIALS(t, gk_tail_denominator, below);
    V_IN_GROUP(g) t[g] = v_div(above[g], below[g]);
}

/* log Phi(z). For z > 0 the result is about -Phi(-z), with a relative error of z^2 ulp. */
V_INLINE vec v_log_ndtr(vec z) {
    vec tail = v_scaled_tail(v_min(v_set(1e15), v_abs(z)));
    vec exponent = v_mul(v_mul(v_set(-0.5), z), z);
    return v_select(v_less(v_set(0), z), v_log1p(v_neg(v_mul(tail, v_exp(exponent)))),
                    v_add(exponent, v_log_normal(tail)));
}

#endif
