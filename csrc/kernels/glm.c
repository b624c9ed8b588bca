#include "gk_glm.h"
#include "simd/vec_dense.h"
#include "simd/vec_math.h"

/* Rows handled at a time. Their predictors fit in the first-level cache, and a product of this
 * many factors stays in range: a probit factor is at least 0.39 / PROBIT_REACH. */
#define CHUNK 32
#define PROBIT_REACH 1e8

/* A binary row's log probability, split as outside + log(factor) so that rows can share one log.
 * For the logistic it is outside - log(factor), which saves a division. */
typedef struct {
    vec outside, factor;
} split;

V_INLINE split logistic_split(vec z) {
    split row = {v_min(v_set(0), z), v_add(v_set(1), v_decay(v_abs(z), 1))};
    return row;
}

V_INLINE split probit_split(vec z) {
    vec square = v_mul(z, z), below = v_min(v_set(0), z);
    vec tail = v_scaled_tail(v_min(v_set(PROBIT_REACH), v_abs(z)));
    vec above = v_sub(v_set(1), v_mul(tail, v_decay(square, 0.5)));
    split row = {v_mul(v_mul(v_set(-0.5), below), below), v_select(v_less(z, v_set(0)), tail, above)};
    return row;
}

V_INLINE split binary_split(gk_family family, vec z) {
    return family == GK_LOGISTIC ? logistic_split(z) : probit_split(z);
}

V_INLINE vec binary_join(gk_family family, split row) {
    vec inside = v_log_normal(row.factor);
    return family == GK_LOGISTIC ? v_sub(row.outside, inside) : v_add(row.outside, inside);
}

V_INLINE vec poisson_term(vec y, vec weight, vec eta, vec rate) {
    return v_fma(y, eta, v_mul(weight, v_sub(v_set(1), rate)));
}

/* Add `rows` binary rows of one weight to each point's total. */
V_INLINE void add_binary(gk_family family, ptrdiff_t rows, const double *y, double weight,
                         const double *eta, double *total) {
    V_EACH(lane) {
        split all = {v_set(0), v_set(1)};
        for (ptrdiff_t i = 0; i < rows; i++) {
            split row = binary_split(family, v_mul(v_set(y[i]), v_load(eta + i * GK_BATCH + lane)));
            all.outside = v_add(all.outside, row.outside);
            all.factor = v_mul(all.factor, row.factor);
        }
        v_store(total + lane, v_fma(v_set(weight), binary_join(family, all), v_load(total + lane)));
    }
}

static void add_poisson(ptrdiff_t rows, const double *y, const double *weight, const double *eta,
                        double *total) {
    V_EACH(lane) {
        vec sum = v_load(total + lane);
        for (ptrdiff_t i = 0; i < rows; i++) {
            vec at = v_load(eta + i * GK_BATCH + lane);
            sum = v_add(sum, poisson_term(v_set(y[i]), v_set(weight[i]), at, v_exp(at)));
        }
        v_store(total + lane, sum);
    }
}

GK_KERNEL(gk_glm_score)(const gk_glm *glm, const double *points, double *out) {
    double eta[CHUNK * GK_BATCH];
    memset(out, 0, GK_BATCH * sizeof *out);
    for (ptrdiff_t first = 0, rows; first < glm->n; first += rows) {
        const double *y = glm->y + first, *weight = glm->weight + first;
        for (rows = 1; rows < CHUNK && first + rows < glm->n; rows++)
            if (glm->family != GK_POISSON && weight[rows] != *weight) break;
        v_predict(rows, glm->k, glm->x + first * glm->k, glm->offset + first, points, eta);
        if (glm->family == GK_LOGISTIC)
            add_binary(GK_LOGISTIC, rows, y, *weight, eta, out);
        else if (glm->family == GK_PROBIT)
            add_binary(GK_PROBIT, rows, y, *weight, eta, out);
        else
            add_poisson(rows, y, weight, eta, out);
    }
}

/* A row's log likelihood, its derivative in eta, and minus its second derivative. */
typedef struct {
    vec value, slope, curvature;
} expansion;

V_INLINE expansion expand(gk_family family, vec y, vec weight, vec eta) {
    if (family == GK_POISSON) {
        vec rate = v_exp(eta), mean = v_mul(weight, rate);
        expansion row = {poisson_term(y, weight, eta, rate), v_sub(y, mean), mean};
        return row;
    }
    vec z = v_mul(y, eta), hazard, bend; /* hazard = F'(z) / F(z); bend = -hazard' / hazard */
    vmask below = v_less(z, v_set(0));
    split parts = binary_split(family, z);
    if (family == GK_LOGISTIC) {
        vec likely = v_div(v_set(1), parts.factor), unlikely = v_mul(v_decay(v_abs(z), 1), likely);
        hazard = v_select(below, likely, unlikely);
        bend = v_select(below, unlikely, likely);
    } else {
        vec height = v_select(below, v_set(1), v_decay(v_mul(z, z), 0.5));
        hazard = v_div(height, v_mul(v_set(GK_SQRT_2PI), parts.factor));
        bend = v_select(v_less(z, v_set(-1e4)), v_div(v_set(1), hazard), v_add(z, hazard));
    }
    hazard = v_mul(weight, hazard);
    expansion row = {v_mul(weight, binary_join(family, parts)), v_mul(y, hazard), v_mul(hazard, bend)};
    return row;
}

GK_KERNEL(gk_glm_evaluate)(const gk_glm *glm, const double *beta, double *value, double *gradient,
                           double *curvature) {
    double eta[CHUNK], slope[CHUNK];
    vec total = v_set(0);
    for (ptrdiff_t first = 0; first < glm->n; first += CHUNK) {
        ptrdiff_t rows = glm->n - first < CHUNK ? glm->n - first : CHUNK;
        const double *x = glm->x + first * glm->k;
        v_multiply(rows, glm->k, x, beta, eta);
        for (ptrdiff_t i = 0; i < rows; i += V_WIDTH) {
            ptrdiff_t at = first + i, left = rows - i;
            expansion row = expand(
                glm->family, v_load_part(glm->y + at, left, 0), v_load_part(glm->weight + at, left, 0),
                v_add(v_load_part(eta + i, left, 0), v_load_part(glm->offset + at, left, 0)));
            total = v_add(total, row.value);
            v_store(slope + i, row.slope);
            if (curvature) v_store_part(curvature + at, left, row.curvature);
        }
        if (gradient) v_accumulate(rows, glm->k, x, slope, gradient);
    }
    *value = v_sum(total);
}
