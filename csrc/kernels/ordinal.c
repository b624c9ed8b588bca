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

V_INLINE void add_weighted(double weight, vec outside, vec factor, double *total) {
    v_store(total, v_fma(v_set(weight), v_add(outside, v_log(factor)), v_load(total)));
}

/* Rows of the lowest level (sign 1) or the highest (sign -1), which ends at `cut`. */
static void add_outer(ptrdiff_t rows, double weight, double sign, const double *cut,
                      const double *eta, double *total) {
    V_EACH(lane) {
        vec outside = v_set(0), factor = v_set(1), edge = v_load(cut + lane);
        for (ptrdiff_t i = 0; i < rows; i++) {
            mass p = beyond(v_mul(v_set(sign), v_sub(v_load(eta + i * GK_BATCH + lane), edge)));
            outside = v_add(outside, p.outside);
            factor = v_mul(factor, p.factor);
        }
        add_weighted(weight, outside, factor, total + lane);
    }
}

/* Rows of a level that starts at `cut`. A gap below 1 is taken out of each factor, as a log. */
static void add_inner(ptrdiff_t rows, double weight, const double *cut, const double *gaps,
                      const double *inverse, const double *log_gap, const double *eta,
                      double *total) {
    V_EACH(lane) {
        vec outside = v_mul(v_set((double)rows), v_min(v_set(0), v_load(log_gap + lane)));
        vec factor = v_set(1), gap = v_load(gaps + lane);
        for (ptrdiff_t i = 0; i < rows; i++) {
            vec at = v_load(eta + i * GK_BATCH + lane);
            mass p = between(v_sub(v_load(cut + lane), at), v_sub(v_load(cut + GK_BATCH + lane), at), gap);
            outside = v_add(outside, p.outside);
            factor = v_mul(factor, v_mul(p.factor, v_load(inverse + lane)));
        }
        add_weighted(weight, outside, factor, total + lane);
    }
}

GK_KERNEL(gk_ordinal_score)(const gk_ordinal *model, const double *points, double *cuts,
                            double *out) {
    double eta[CHUNK * GK_BATCH], gap[GK_BATCH], inverse[GK_BATCH];
    ptrdiff_t k = model->k, top = model->levels - 1, known = 0;
    memset(out, 0, GK_BATCH * sizeof *out);
    memset(cuts, 0, GK_BATCH * sizeof *cuts);
    for (ptrdiff_t i = 0; i < (top - 1) * GK_BATCH; i += V_WIDTH)
        v_store(cuts + GK_BATCH + i, v_add(v_load(cuts + i), v_exp(v_load(points + k * GK_BATCH + i))));
    for (ptrdiff_t first = 0, rows; first < model->n; first += rows) {
        ptrdiff_t level = model->level[first];
        double weight = model->weight[first];
        for (rows = 1; rows < CHUNK && first + rows < model->n; rows++)
            if (model->level[first + rows] != level || model->weight[first + rows] != weight) break;
        v_predict(rows, k, model->x + first * k, NULL, points, eta);
        if (level == 0 || level == top) {
            add_outer(rows, weight, level ? -1 : 1, level ? cuts + (top - 1) * GK_BATCH : cuts, eta, out);
            continue;
        }
        const double *log_gap = points + (k + level - 1) * GK_BATCH;
        if (level != known) V_EACH(lane) {
            vec size = v_exp(v_load(log_gap + lane));
            v_store(gap + lane, size);
            v_store(inverse + lane, v_div(v_set(1), v_min(v_set(1), v_max(v_set(DBL_MIN), size))));
        }
        known = level;
        add_inner(rows, weight, cuts + (level - 1) * GK_BATCH, gap, inverse, log_gap, eta, out);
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
