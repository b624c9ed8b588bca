#include "gk_gamma_model.h"
#include "simd/vec_math.h"

/* Abramowitz and Stegun 6.1.40 from 10 up, and the definition below that. */
V_INLINE vec stirling_remainder(vec x, vec log_x) {
    static const double series[] = {1.0 / 12,   -1.0 / 360,      1.0 / 1260, -1.0 / 1680,
                                    1.0 / 1188, -691.0 / 360360, 1.0 / 156};
    const double log_root_2pi = 0.91893853320467274;
    vec inverse = v_div(v_set(1), v_min(v_set(1e100), v_max(v_set(10), x)));
    vec large = v_mul(inverse, V_POLYNOMIAL(v_mul(inverse, inverse), series));
    vec formula = v_fma(v_sub(x, v_set(0.5)), log_x, v_sub(v_set(log_root_2pi), x));
    return v_select(v_less(x, v_set(10)), v_sub(v_lgamma(x), formula), large);
}

GK_KERNEL(gk_stirling_remainder)(ptrdiff_t count, const double *x, double *out) {
    for (ptrdiff_t i = 0; i < count; i += V_WIDTH) {
        vec value = v_load_part(x + i, count - i, 1);
        v_store_part(out + i, count - i, stirling_remainder(value, v_log_normal(value)));
    }
}

GK_KERNEL(gk_gamma_model_score)(const gk_gamma_model *model, const double *log_shape, double *out) {
    vec n = v_set(model->n), prior = v_set(model->prior_shape);
    int firm = model->prior_shape > 1e4;
    V_EACH(lane) {
        vec u = v_load(log_shape + lane), a = v_exp(u);
        vec data = v_mul(n, a), total = v_add(data, prior), log_total = v_log_normal(total);
        vec sum = v_fma(u, v_set(model->power), v_mul(a, v_set(-model->decay)));
        sum = v_fma(v_neg(n), stirling_remainder(a, u), sum);
        sum = v_fma(data, v_log1p(v_div(prior, data)), sum);
        /* Under a firm prior log N barely moves, so measure it from log prior_shape. */
        vec growth = firm ? v_log1p(v_div(data, prior)) : log_total;
        sum = v_fma(v_set(model->prior_shape - 0.5), growth, sum);
        v_store(out + lane, v_add(sum, stirling_remainder(total, log_total)));
    }
}
