#include "gk_grouped.h"
#include "simd/vec_math.h"

/* Run `body` with k as a constant where it is small, so that its loops unroll into registers. */
#define BY_SIZE(body, ...)                                                            \
    do {                                                                              \
        vec small[GK_GROUPED_VECTORS(3)];                                             \
        if (model->k == 1) body(model, 1, small, __VA_ARGS__);                        \
        else if (model->k == 2) body(model, 2, small, __VA_ARGS__);                   \
        else if (model->k == 3) body(model, 3, small, __VA_ARGS__);                   \
        else body(model, model->k, aligned(model->work), __VA_ARGS__);                \
    } while (0)

V_INLINE vec *aligned(double *work) { return (vec *)(((uintptr_t)work + 63) / 64 * 64); }

/* Rotate a weighted row, which is 0 before column `first`, into k rows of a triangle. What is left
 * of it stays in row[k] to row[width - 1], and its weight is returned. */
V_INLINE vec absorb(vec *triangle, ptrdiff_t stride, ptrdiff_t k, ptrdiff_t width, ptrdiff_t first,
                    vec *row, vec weight) {
    for (ptrdiff_t j = first; j < k; j++) {
        vec *pivot = triangle + j * stride;
        vec x = row[j], pull = v_mul(weight, x), sum = v_fma(pull, x, pivot[j]);
        vec inverse = v_div(v_set(1), sum), minus_x = v_neg(x);
        vec keep = v_mul(pivot[j], inverse), take = v_mul(pull, inverse);
        pivot[j] = sum;
        weight = v_mul(weight, keep);
        for (ptrdiff_t l = j + 1; l < width; l++) {
            vec old = pivot[l];
            pivot[l] = v_fma(keep, old, v_mul(take, row[l]));
            row[l] = v_fma(minus_x, old, row[l]);
        }
    }
    return weight;
}

/* Integrate out the coefficients of one kind of group, whose columns are coef, beta, the target
 * and `extra` of scatter. The rest goes to beta's triangle. Returns -2 log of what is taken out. */
V_INLINE vec eliminate(const gk_grouped *model, ptrdiff_t k, ptrdiff_t kind, ptrdiff_t extra,
                       const vec *precision, vec *shared, vec *own, int scored) {
    const ptrdiff_t width = 2 * k + 1 + extra;
    vec *row = own + k * width, count = v_set(model->counts[kind]), loss = v_set(0);
    for (ptrdiff_t j = 0; j < k; j++) { /* coef[j] - beta[j] ~ N(0, v[1 + j]) */
        for (ptrdiff_t l = j + 1; l < width; l++) own[j * width + l] = v_set(l == k + j ? -1 : 0);
        own[j * width + j] = precision[1 + j];
    }
    /* From the last row up, so that what is left of row i starts at beta[i]. */
    for (ptrdiff_t i = k - 1; i >= 0; i--) {
        const double *data = model->pooled + (kind * k + i) * (k + 1);
        if (data[i] == 0) continue;
        for (ptrdiff_t l = 0; l < k; l++) row[l] = v_set(data[l]), row[k + l] = v_set(0);
        row[2 * k] = v_set(data[k]);
        for (ptrdiff_t l = 0; l < extra; l++)
            row[2 * k + 1 + l] = v_set(model->scatter[(kind * k + i) * k + l]);
        /* The weight that is left is 1 / the variance of this row given beta and the later rows. */
        vec weight = absorb(own, width, k, width, i, row, precision[0]);
        vec left = absorb(shared, k + 1, k, k + 1, i, row + k, v_mul(weight, count));
        if (!scored) continue;
        loss = v_fma(v_mul(left, row[2 * k]), row[2 * k], loss);
        for (ptrdiff_t l = 2 * k + 1; l < width; l++)
            loss = v_fma(v_mul(weight, row[l]), row[l], loss);
        loss = v_sub(loss, v_mul(count, v_log_normal(weight)));
    }
    return loss;
}

/* Fill `shared` with the triangle of beta given the variances; its work space follows it. */
V_INLINE vec collapse(const gk_grouped *model, ptrdiff_t k, const vec *precision, vec *shared,
                      int scored) {
    vec *own = shared + k * (k + 1), loss = v_set(0);
    for (ptrdiff_t i = 0; i < k * (k + 1); i++) shared[i] = v_set(model->prior[i]);
    for (ptrdiff_t kind = 0; kind < model->kinds; kind++)
        loss = v_add(loss, scored && model->counts[kind] > 1
                               ? eliminate(model, k, kind, k, precision, shared, own, 1)
                               : eliminate(model, k, kind, 0, precision, shared, own, scored));
    return loss;
}

/* From normals z (k, GK_BATCH), draw x (k) with density proportional to exp(-triangle / 2). */
V_INLINE void back_substitute(const vec *triangle, ptrdiff_t k, const double *z, vec *x) {
    for (ptrdiff_t j = k - 1; j >= 0; j--) {
        const vec *row = triangle + j * (k + 1);
        vec value = v_add(row[k], v_div(v_load(z + j * GK_BATCH), v_sqrt(row[j])));
        for (ptrdiff_t l = j + 1; l < k; l++) value = v_sub(value, v_mul(row[l], x[l]));
        x[j] = value;
    }
}

V_INLINE void score(const gk_grouped *model, ptrdiff_t k, vec *work, const double *log_v,
                    double *out) {
    vec *precision = work, *shared = work + k + 1, prior = v_set(0), reach = v_set(0);
    for (ptrdiff_t j = 0; j <= k; j++) {
        vec x = v_load(log_v + j * GK_BATCH);
        reach = v_max(reach, v_abs(x));
        precision[j] = v_exp(v_neg(x));
        prior = v_fma(x, v_set(-model->shape[j]), prior);
        prior = v_fma(precision[j], v_set(-model->rate[j]), prior);
    }
    vec loss = collapse(model, k, precision, shared, 1);
    for (ptrdiff_t j = 0; j < k; j++) loss = v_add(loss, v_log(shared[j * (k + 2)]));
    v_store(out, v_select(v_less(v_set(GK_GROUPED_RANGE), reach), v_set(-INFINITY),
                          v_fma(loss, v_set(-0.5), prior)));
}

V_INLINE void draw_beta(const gk_grouped *model, ptrdiff_t k, vec *work, const double *precisions,
                        double *z) {
    vec *precision = work, *shared = work + k + 1, *beta = shared + k * (k + 1);
    for (ptrdiff_t j = 0; j <= k; j++) precision[j] = v_load(precisions + j * GK_BATCH);
    collapse(model, k, precision, shared, 0);
    back_substitute(shared, k, z, beta);
    for (ptrdiff_t j = 0; j < k; j++) v_store(z + j * GK_BATCH, beta[j]);
}

/* Deviations are drawn as such, since coef - beta would lose them when their variance is tiny. */
V_INLINE void draw_effects(const gk_grouped *model, ptrdiff_t k, vec *own, ptrdiff_t group,
                           int deviations, const double *precision, const double *beta, double *z) {
    vec *row = own + k * (k + 1);
    for (ptrdiff_t j = 0; j < k; j++) {
        vec *pivot = own + j * (k + 1);
        pivot[j] = v_load(precision + (1 + j) * GK_BATCH);
        for (ptrdiff_t l = j + 1; l < k; l++) pivot[l] = v_set(0);
        pivot[k] = deviations ? v_set(0) : v_load(beta + j * GK_BATCH);
    }
    for (ptrdiff_t i = k - 1; i >= 0; i--) {
        const double *data = model->groups + (group * k + i) * (k + 1);
        if (data[i] == 0) continue;
        for (ptrdiff_t l = 0; l <= k; l++) row[l] = v_set(data[l]);
        if (deviations)
            for (ptrdiff_t l = i; l < k; l++)
                row[k] = v_sub(row[k], v_mul(row[l], v_load(beta + l * GK_BATCH)));
        absorb(own, k + 1, k, k + 1, i, row, v_load(precision));
    }
    back_substitute(own, k, z, row);
    for (ptrdiff_t j = 0; j < k; j++)
        v_store(z + j * GK_BATCH,
                v_fma(row[j], v_set(model->scale[j]), v_set(deviations ? 0 : model->centre[j])));
}

GK_KERNEL(gk_grouped_score)(const gk_grouped *model, int lanes, const double *log_v, double *out) {
    for (int lane = 0; lane < lanes; lane += V_WIDTH) BY_SIZE(score, log_v + lane, out + lane);
}

GK_KERNEL(gk_grouped_beta)(const gk_grouped *model, int lanes, const double *precision, double *z) {
    for (int lane = 0; lane < lanes; lane += V_WIDTH) BY_SIZE(draw_beta, precision + lane, z + lane);
}

GK_KERNEL(gk_grouped_effects)(const gk_grouped *model, int lanes, ptrdiff_t first, ptrdiff_t count,
                              int deviations, const double *precision, const double *beta,
                              double *z) {
    for (ptrdiff_t group = first; group < first + count; group++, z += model->k * GK_BATCH)
        for (int lane = 0; lane < lanes; lane += V_WIDTH)
            BY_SIZE(draw_effects, group, deviations, precision + lane, beta + lane, z + lane);
}
