#include "gk_grouped.h"
#include "simd/vec_math.h"

/* Run `body` with k as a constant where it is small, so that its loops unroll and one group's
 * triangle can stay in registers. */
#define BY_SIZE(body, ...)                                             \
    do {                                                               \
        vec small[GK_GROUPED_OWN(3)];                                  \
        if (model->k == 1) body(model, 1, small, __VA_ARGS__);         \
        else if (model->k == 2) body(model, 2, small, __VA_ARGS__);    \
        else if (model->k == 3) body(model, 3, small, __VA_ARGS__);    \
        else body(model, model->k, aligned(model->work), __VA_ARGS__); \
    } while (0)

#if defined(__GNUC__) && !defined(__clang__)
#define UNROLL_FEW _Pragma("GCC unroll 3")
#else
#define UNROLL_FEW
#endif

#define EACH_VECTOR(lane) for (int lane = 0; lane < lanes; lane += V_WIDTH)

V_INLINE vec *aligned(double *work) { return (vec *)(((uintptr_t)work + 63) / 64 * 64); }

/* What one vector of points carries from group to group. */
typedef struct {
    vec *precision; /* (k + 1) */
    vec *shared;    /* (k, k + 1): the triangle of beta */
    vec *rows;      /* (k, k + 2): a group's rows in beta alone, each followed by its weight */
    vec *squares, *logs;
    vec *mantissa, *exponent; /* a product of weights, whose log is still to join `logs` */
} tally;

V_INLINE tally tally_of(const gk_grouped *model, ptrdiff_t k, int lane) {
    vec *at = aligned(model->work) + GK_GROUPED_OWN(k) + lane / V_WIDTH * GK_GROUPED_TALLY(k);
    return (tally){at + 4, at + 5 + k, at + 4 + (k + 1) * (k + 1), at, at + 1, at + 2, at + 3};
}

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

/* Integrate out the coefficients of one kind of group, which leaves independent rows in beta. The
 * columns are coef, beta, the target and `extra` of scatter. */
V_INLINE void eliminate(const gk_grouped *model, ptrdiff_t k, ptrdiff_t kind, ptrdiff_t extra,
                        vec *own, tally to) {
    const ptrdiff_t width = 2 * k + 1 + extra;
    vec *row = own + k * width;
    for (ptrdiff_t j = 0; j < k; j++) { /* coef[j] - beta[j] ~ N(0, v[1 + j]) */
        for (ptrdiff_t l = j + 1; l < width; l++) own[j * width + l] = v_set(l == k + j ? -1 : 0);
        own[j * width + j] = to.precision[1 + j];
    }
    /* From the last row up, so that what is left of row i starts at beta[i]. */
    UNROLL_FEW
    for (ptrdiff_t i = k - 1; i >= 0; i--) {
        const double *data = model->pooled + (kind * k + i) * (k + 1);
        if (data[i] == 0) continue;
        for (ptrdiff_t l = 0; l < k; l++) row[l] = v_set(data[l]), row[k + l] = v_set(0);
        row[2 * k] = v_set(data[k]);
        for (ptrdiff_t l = 0; l < extra; l++)
            row[2 * k + 1 + l] = v_set(model->scatter[(kind * k + i) * k + l]);
        /* The weight that is left is 1 / the variance of this row given beta and the later rows. */
        vec weight = absorb(own, width, k, width, i, row, to.precision[0]);
        for (ptrdiff_t l = i; l <= k; l++) to.rows[i * (k + 2) + l] = row[k + l];
        to.rows[i * (k + 2) + k + 1] = weight;
        for (ptrdiff_t l = 2 * k + 1; l < width; l++)
            *to.squares = v_fma(v_mul(weight, row[l]), row[l], *to.squares);
    }
}

/* Multiply the product by a weight and move its power of 2 aside, so that it cannot overflow. */
V_INLINE void multiply(tally to, vec weight) {
    vec product = v_mul(*to.mantissa, weight);
    vec power = v_sub(v_or(v_shift_right52(product), v_set(0x1p52)), v_set(0x1p52 + 1023));
    *to.exponent = v_add(*to.exponent, power);
    *to.mantissa = v_or(v_and(product, v_bits(0x000fffffffffffff)), v_set(1));
}

/* Pass row i, which stands for `count` groups, to beta's triangle. */
V_INLINE void pass_on(ptrdiff_t k, ptrdiff_t i, double count, int scored, vec *row, tally to) {
    for (ptrdiff_t l = i; l <= k; l++) row[l] = to.rows[i * (k + 2) + l];
    vec weight = to.rows[i * (k + 2) + k + 1];
    vec left = absorb(to.shared, k + 1, k, k + 1, i, row, v_mul(weight, v_set(count)));
    if (!scored) return;
    *to.squares = v_fma(v_mul(left, row[k]), row[k], *to.squares);
    if (count == 1) multiply(to, weight);
    else *to.logs = v_fma(v_set(count), v_log_normal(weight), *to.logs);
}

/* Given the precisions, fill the rest of each tally. The loops over vectors are short and inmost,
 * so that the processor can overlap their long chains of divisions. */
V_INLINE void collapse(const gk_grouped *model, ptrdiff_t k, vec *own, int lanes, int scored) {
    EACH_VECTOR(lane) {
        tally to = tally_of(model, k, lane);
        for (ptrdiff_t i = 0; i < k * (k + 1); i++) to.shared[i] = v_set(model->prior[i]);
        *to.squares = *to.logs = *to.exponent = v_set(0);
        *to.mantissa = v_set(1);
    }
    for (ptrdiff_t kind = 0; kind < model->kinds; kind++) {
        const double count = model->counts[kind];
        if (scored && count > 1)
            EACH_VECTOR(lane) eliminate(model, k, kind, k, own, tally_of(model, k, lane));
        else
            EACH_VECTOR(lane) eliminate(model, k, kind, 0, own, tally_of(model, k, lane));
        UNROLL_FEW
        for (ptrdiff_t i = 0; i < k; i++)
            if (model->pooled[(kind * k + i) * (k + 1) + i] != 0)
                EACH_VECTOR(lane) pass_on(k, i, count, scored, own, tally_of(model, k, lane));
    }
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

V_INLINE void score(const gk_grouped *model, ptrdiff_t k, vec *own, int lanes, const double *log_v,
                    double *out) {
    EACH_VECTOR(lane) {
        vec *precision = tally_of(model, k, lane).precision, prior = v_set(0), reach = v_set(0);
        for (ptrdiff_t j = 0; j <= k; j++) {
            vec x = v_load(log_v + j * GK_BATCH + lane);
            reach = v_max(reach, v_abs(x));
            precision[j] = v_exp(v_neg(x));
            prior = v_fma(x, v_set(-model->shape[j]), prior);
            prior = v_fma(precision[j], v_set(-model->rate[j]), prior);
        }
        vmask outside = v_less(v_set(GK_GROUPED_RANGE), reach);
        v_store(out + lane, v_select(outside, v_set(-INFINITY), prior));
    }
    collapse(model, k, own, lanes, 1);
    EACH_VECTOR(lane) {
        tally sum = tally_of(model, k, lane);
        vec logs = v_fma(*sum.exponent, v_set(1 / GK_LOG2_E), v_log_normal(*sum.mantissa));
        vec loss = v_sub(*sum.squares, v_add(logs, *sum.logs));
        for (ptrdiff_t j = 0; j < k; j++) loss = v_add(loss, v_log(sum.shared[j * (k + 2)]));
        v_store(out + lane, v_fma(loss, v_set(-0.5), v_load(out + lane)));
    }
}

V_INLINE void draw_beta(const gk_grouped *model, ptrdiff_t k, vec *own, int lanes,
                        const double *precision, double *z) {
    EACH_VECTOR(lane)
        for (ptrdiff_t j = 0; j <= k; j++)
            tally_of(model, k, lane).precision[j] = v_load(precision + j * GK_BATCH + lane);
    collapse(model, k, own, lanes, 0);
    EACH_VECTOR(lane) {
        back_substitute(tally_of(model, k, lane).shared, k, z + lane, own);
        for (ptrdiff_t j = 0; j < k; j++) v_store(z + j * GK_BATCH + lane, own[j]);
    }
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
    UNROLL_FEW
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
    BY_SIZE(score, lanes, log_v, out);
}

GK_KERNEL(gk_grouped_beta)(const gk_grouped *model, const double *precision, double *z) {
    BY_SIZE(draw_beta, GK_BATCH, precision, z);
}

GK_KERNEL(gk_grouped_effects)(const gk_grouped *model, ptrdiff_t first, ptrdiff_t count,
                              int deviations, const double *precision, const double *beta,
                              double *z) {
    for (ptrdiff_t group = first; group < first + count; group++, z += model->k * GK_BATCH)
        V_EACH(lane)
            BY_SIZE(draw_effects, group, deviations, precision + lane, beta + lane, z + lane);
}
