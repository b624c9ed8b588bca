#include "gk_glm.h"
#include "simd/vec_dense.h"
#include "simd/vec_math.h"

/* Rows handled at a time. Their predictors fit in the first-level cache, and a product of this
 * many factors stays in range: a probit factor is at least 0.39 / PROBIT_REACH. */
#define CHUNK 32
#define PROBIT_REACH 1e8

/* A binary row's log probability, split as outside + log(factor) so that rows can share one log.
 * For the logistic it is outside - log(factor), which saves a division. `decay` is the
 * exponential inside the factor. */
typedef struct {
    vec outside, factor, decay;
} split;

V_INLINE split logistic_split(vec z) {
    vec decay = v_decay(v_abs(z), 1);
    split row = {v_min(v_set(0), z), v_add(v_set(1), decay), decay};
    return row;
}

V_INLINE vec probit_depth(vec z) { return v_min(v_set(PROBIT_REACH), v_abs(z)); }

V_INLINE split probit_split_from(vec z, vec tail, vec decay) {
    vec below = v_min(v_set(0), z);
    vec factor = v_select(v_less(z, v_set(0)), tail, v_sub(v_set(1), v_mul(tail, decay)));
    split row = {v_mul(v_mul(v_set(-0.5), below), below), factor, decay};
    return row;
}

V_INLINE split binary_split(gk_family family, vec z) {
    if (family == GK_LOGISTIC) return logistic_split(z);
    return probit_split_from(z, v_scaled_tail(probit_depth(z)), v_decay(v_mul(z, z), 0.5));
}

V_INLINE vec binary_join(gk_family family, split row) {
    vec inside = v_log_normal(row.factor);
    return family == GK_LOGISTIC ? v_sub(row.outside, inside) : v_add(row.outside, inside);
}

V_INLINE vec poisson_term(vec y, vec weight, vec eta, vec rate) {
    return v_fma(y, eta, v_mul(weight, v_sub(v_set(1), rate)));
}

/* Take one row, with predictors `eta`, into a group's splits. */
V_INLINE void take_logistic(double y, const double *eta, split *all) {
    vec decay[V_GROUP];
    V_IN_GROUP(g) {
        vec at = v_load(eta + g * V_WIDTH);
        decay[g] = v_abs(at);
        /* min(0, y eta) = -(|eta| - y eta) / 2, with no rounding */
        all[g].outside = v_fma(v_fma(v_set(-y), at, decay[g]), v_set(-0.5), all[g].outside);
    }
    v_decays(decay, 1);
    V_IN_GROUP(g) all[g].factor = v_fma(all[g].factor, decay[g], all[g].factor);
}

V_INLINE void take_probit(double y, const double *eta, split *all) {
    vec z[V_GROUP], decay[V_GROUP], tail[V_GROUP];
    V_IN_GROUP(g) z[g] = v_mul(v_set(y), v_load(eta + g * V_WIDTH));
    V_IN_GROUP(g) tail[g] = probit_depth(z[g]);
    v_scaled_tails(tail);
    V_IN_GROUP(g) decay[g] = v_mul(z[g], z[g]);
    v_decays(decay, 0.5);
    V_IN_GROUP(g) {
        split row = probit_split_from(z[g], tail[g], decay[g]);
        all[g].outside = v_add(all[g].outside, row.outside);
        all[g].factor = v_mul(all[g].factor, row.factor);
    }
}

/* Add `rows` binary rows of one weight to each point's total. */
V_INLINE void add_binary(gk_family family, ptrdiff_t rows, const double *y, double weight,
                         const double *eta, double *total) {
    V_EACH_GROUP(lane) {
        split all[V_GROUP];
        V_IN_GROUP(g) all[g].outside = v_set(0), all[g].factor = v_set(1), all[g].decay = v_set(0);
        for (ptrdiff_t i = 0; i < rows; i++) {
            if (family == GK_LOGISTIC)
                take_logistic(y[i], eta + i * GK_BATCH + lane, all);
            else
                take_probit(y[i], eta + i * GK_BATCH + lane, all);
        }
        V_IN_GROUP(g) {
            double *at = total + lane + g * V_WIDTH;
            v_store(at, v_fma(v_set(weight), binary_join(family, all[g]), v_load(at)));
        }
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

/* Each step below is a loop of its own over a chunk, padded with rows of weight zero. Short loops
 * let the processor overlap one vector's long chain of dependent steps with the next one's. */
#define EACH_ROW(i) for (ptrdiff_t i = 0; i < chunk->rows; i += V_WIDTH)

/* `slope` and `curvature` get each row's derivative in eta, and minus its second derivative. */
typedef struct {
    ptrdiff_t rows;
    double y[CHUNK], weight[CHUNK], eta[CHUNK], slope[CHUNK], curvature[CHUNK];
} expansion;

static vec expand_poisson(expansion *chunk) {
    vec total = v_set(0);
    EACH_ROW(i) {
        vec y = v_load(chunk->y + i), weight = v_load(chunk->weight + i);
        vec eta = v_load(chunk->eta + i), rate = v_exp(eta), mean = v_mul(weight, rate);
        total = v_add(total, poisson_term(y, weight, eta, rate));
        v_store(chunk->slope + i, v_sub(y, mean));
        v_store(chunk->curvature + i, mean);
    }
    return total;
}

V_INLINE vec expand_binary(gk_family family, expansion *chunk, int with_slopes) {
    double outside[CHUNK], factor[CHUNK], decay[CHUNK], *zs = chunk->eta;
    vec total = v_set(0);
    EACH_ROW(i) {
        vec z = v_mul(v_load(chunk->y + i), v_load(chunk->eta + i));
        split row = binary_split(family, z);
        v_store(zs + i, z);
        v_store(outside + i, row.outside);
        v_store(factor + i, row.factor);
        v_store(decay + i, row.decay);
    }
    EACH_ROW(i) {
        split row = {v_load(outside + i), v_load(factor + i), v_set(0)};
        total = v_fma(v_load(chunk->weight + i), binary_join(family, row), total);
    }
    if (!with_slopes) return total;
    EACH_ROW(i) {
        vec z = v_load(zs + i), hazard, bend; /* hazard = F'(z) / F(z); bend = -hazard' / hazard */
        vmask below = v_less(z, v_set(0));
        if (family == GK_LOGISTIC) {
            vec likely = v_div(v_set(1), v_load(factor + i));
            vec unlikely = v_mul(v_load(decay + i), likely);
            hazard = v_select(below, likely, unlikely);
            bend = v_select(below, unlikely, likely);
        } else {
            vec height = v_select(below, v_set(1), v_load(decay + i));
            hazard = v_div(height, v_mul(v_set(GK_SQRT_2PI), v_load(factor + i)));
            bend = v_select(v_less(z, v_set(-1e4)), v_div(v_set(1), hazard), v_add(z, hazard));
        }
        hazard = v_mul(v_load(chunk->weight + i), hazard);
        v_store(chunk->slope + i, v_mul(v_load(chunk->y + i), hazard));
        v_store(chunk->curvature + i, v_mul(hazard, bend));
    }
    return total;
}

GK_KERNEL(gk_glm_evaluate)(const gk_glm *glm, const double *beta, double *value, double *gradient,
                           double *curvature) {
    expansion buffer, *chunk = &buffer;
    vec total = v_set(0);
    for (ptrdiff_t first = 0; first < glm->n; first += CHUNK) {
        ptrdiff_t rows = chunk->rows = glm->n - first < CHUNK ? glm->n - first : CHUNK;
        const double *x = glm->x + first * glm->k;
        v_multiply(rows, glm->k, x, beta, chunk->eta);
        EACH_ROW(i) {
            vec offset = v_load_part(glm->offset + first + i, rows - i, 0);
            v_store(chunk->eta + i, v_add(v_load_part(chunk->eta + i, rows - i, 0), offset));
            v_store(chunk->y + i, v_load_part(glm->y + first + i, rows - i, 0));
            v_store(chunk->weight + i, v_load_part(glm->weight + first + i, rows - i, 0));
        }
        if (glm->family == GK_LOGISTIC)
            total = v_add(total, expand_binary(GK_LOGISTIC, chunk, gradient || curvature));
        else if (glm->family == GK_PROBIT)
            total = v_add(total, expand_binary(GK_PROBIT, chunk, gradient || curvature));
        else
            total = v_add(total, expand_poisson(chunk));
        if (gradient) v_accumulate(rows, glm->k, x, chunk->slope, gradient);
        if (curvature) memcpy(curvature + first, chunk->curvature, rows * sizeof *curvature);
    }
    *value = v_sum(total);
}
