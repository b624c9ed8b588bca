#include "gk_ordinal.h"
#include "simd/vec_dense.h"
#include "simd/vec_math.h"

/* Rows handled at a time. A factor is at least 0.2 / REACH, so their product stays in range. */
#define CHUNK 32
#define REACH 1e8
/* Over an interval this short, in units of the density's own scale, the trapezoid rule is closer
 * than a difference of tails. Either is within 1e-10. */
#define NARROW 2e-5

/* A probability as exp(outside) factor, and the normal density at the ends of its interval, in
 * units of exp(outside) / sqrt(2 pi). */
typedef struct {
    vec outside, factor, near, far;
} mass;

/* P(Z > u) */
V_INLINE mass beyond(vec u) {
    vmask in_tail = v_less(v_set(0), u);
    vec out = v_max(v_set(0), u), height = v_decay(v_mul(u, u), 0.5);
    vec tail = v_scaled_tail(v_min(v_set(REACH), v_abs(u)));
    mass p = {v_mul(v_mul(v_set(-0.5), out), out),
              v_select(in_tail, tail, v_sub(v_set(1), v_mul(tail, height))),
              v_select(in_tail, v_set(1), height), v_set(0)};
    return p;
}

/* P(low < Z < high), as P(Z > u) - P(Z > v) after a reflection that makes v >= |u|. */
V_INLINE mass between(vec low, vec high, vec gap) {
    vec u = v_max(low, v_neg(high)), v = v_max(high, v_neg(low));
    mass p = beyond(u);
    p.far = v_decay(v_select(v_less(v_set(0), u), v_mul(gap, v_add(u, v)), v_mul(v, v)), 0.5);
    vec difference = v_sub(p.factor, v_mul(p.far, v_scaled_tail(v_min(v_set(REACH), v))));
    vec trapezoid = v_mul(v_mul(gap, v_set(0.5 / GK_SQRT_2PI)), v_add(p.near, p.far));
    p.factor = v_select(v_less(v_fma(gap, v, gap), v_set(NARROW)), trapezoid, difference);
    return p;
}

/* The probabilities of rows that share one log, as exp(outside) factor. */
typedef struct {
    double outside[GK_BATCH], factor[GK_BATCH];
} product;

V_INLINE void multiply(product *all, int lane, vec outside, vec factor) {
    v_store(all->outside + lane, v_add(v_load(all->outside + lane), outside));
    v_store(all->factor + lane, v_mul(v_load(all->factor + lane), factor));
}

/* A row of the lowest level (sign 1) or the highest (sign -1), which ends at `cut`. */
static void outer_row(double sign, const double *cut, const double *eta, product *all) {
    V_EACH(lane) {
        mass p = beyond(v_mul(v_set(sign), v_sub(v_load(eta + lane), v_load(cut + lane))));
        multiply(all, lane, p.outside, p.factor);
    }
}

/* A row of a level that starts at `cut`. Its factor is multiplied by `rescale`, which is 1. */
static void inner_row(const double *cut, const double *gap, const product *rescale,
                      const double *eta, product *all) {
    V_EACH(lane) {
        vec at = v_load(eta + lane);
        mass p = between(v_sub(v_load(cut + lane), at), v_sub(v_load(cut + GK_BATCH + lane), at),
                         v_load(gap + lane));
        multiply(all, lane, v_add(p.outside, v_load(rescale->outside + lane)),
                 v_mul(p.factor, v_load(rescale->factor + lane)));
    }
}

/* Write 1 as exp(log gap) / gap, which keeps the factors of a narrow level in range. */
static void set_rescale(const double *gap, product *rescale) {
    V_EACH(lane) {
        vec small = v_min(v_set(1), v_max(v_set(DBL_MIN), v_load(gap + lane)));
        v_store(rescale->outside + lane, v_log_normal(small));
        v_store(rescale->factor + lane, v_div(v_set(1), small));
    }
}

/* Add weight log(product) to the totals, and start a new product. */
static void settle(double weight, product *all, double *total) {
    V_EACH(lane) {
        vec log = v_add(v_load(all->outside + lane), v_log(v_load(all->factor + lane)));
        v_store(total + lane, v_fma(v_set(weight), log, v_load(total + lane)));
        v_store(all->outside + lane, v_set(0));
        v_store(all->factor + lane, v_set(1));
    }
}

GK_KERNEL(gk_ordinal_score)(const gk_ordinal *model, const double *beta, const double *gaps,
                            double *cuts, double *out) {
    double eta[CHUNK * GK_BATCH];
    product all, rescale;
    ptrdiff_t k = model->k, top = model->levels - 1;
    for (int i = 0; i < GK_BATCH; i++) out[i] = cuts[i] = all.outside[i] = 0, all.factor[i] = 1;
    for (ptrdiff_t i = 0; i < (top - 1) * GK_BATCH; i += V_WIDTH)
        v_store(cuts + GK_BATCH + i, v_add(v_load(cuts + i), v_load(gaps + i)));
    for (ptrdiff_t first = 0; first < model->n; first += CHUNK) {
        ptrdiff_t stop = model->n - first < CHUNK ? model->n : first + CHUNK;
        v_predict(stop - first, k, model->x + first * k, NULL, beta, eta);
        for (ptrdiff_t i = first; i < stop; i++) {
            ptrdiff_t level = model->level[i], below = (level ? level - 1 : 0) * GK_BATCH;
            const double *at = eta + (i - first) * GK_BATCH;
            if (level == 0 || level == top) {
                outer_row(level ? -1 : 1, cuts + below, at, &all);
            } else {
                if (i == 0 || level != model->level[i - 1]) set_rescale(gaps + below, &rescale);
                inner_row(cuts + below, gaps + below, &rescale, at, &all);
            }
            if (i + 1 == stop || model->weight[i + 1] != model->weight[i])
                settle(model->weight[i], &all, out);
        }
    }
}

GK_KERNEL(gk_softplus)(ptrdiff_t count, const double *u, double *gaps) {
    for (ptrdiff_t i = 0; i < count; i += V_WIDTH) {
        vec x = v_load_part(u + i, count - i, 0);
        v_store_part(gaps + i, count - i, v_add(v_max(v_set(0), x), v_log1p(v_exp(v_neg(v_abs(x))))));
    }
}

GK_KERNEL(gk_normal_interval)(ptrdiff_t count, const double *low, const double *high,
                              const double *gap, double *log_p, double *at_low, double *at_high) {
    for (ptrdiff_t i = 0; i < count; i += V_WIDTH) {
        ptrdiff_t left = count - i;
        vec a = v_load_part(low + i, left, 0), b = v_load_part(high + i, left, 1);
        mass p = between(a, b, v_load_part(gap + i, left, 1));
        vmask reflected = v_less(a, v_neg(b));
        vec scale = v_div(v_set(1 / GK_SQRT_2PI), p.factor);
        v_store_part(log_p + i, left, v_add(p.outside, v_log(p.factor)));
        v_store_part(at_low + i, left, v_mul(scale, v_select(reflected, p.far, p.near)));
        v_store_part(at_high + i, left, v_mul(scale, v_select(reflected, p.near, p.far)));
    }
}
