#include "gk_linear.h"
#include "simd/vec_math.h"

/* The precision of theta[j] given tau. */
V_INLINE vec precision(const gk_linear *model, ptrdiff_t j, vec tau) {
    return v_fma(tau, v_set(model->c[j] * model->c[j]), v_set(model->s[j] * model->s[j]));
}

GK_KERNEL(gk_linear_score)(const gk_linear *model, const double *log_tau, double *out) {
    double tau[GK_BATCH];
    V_EACH(lane) {
        vec u = v_load(log_tau + lane), t = v_exp(u);
        v_store(tau + lane, t);
        v_store(out + lane, v_fma(u, v_set(model->shape), v_mul(t, v_set(-model->rate))));
    }
    for (ptrdiff_t j = 0; j < model->k; j++) {
        /* Integrating theta[j] out leaves its variance and the gap between data and prior. */
        double gap = model->s[j] * model->e[j] - model->c[j] * model->h[j];
        V_EACH(lane) {
            vec t = v_load(tau + lane), p = precision(model, j, t);
            vec loss = v_fma(v_div(t, p), v_set(gap * gap), v_log_normal(p));
            v_store(out + lane, v_fma(loss, v_set(-0.5), v_load(out + lane)));
        }
    }
}

GK_KERNEL(gk_linear_draw)(const gk_linear *model, const double *tau, double *z) {
    for (ptrdiff_t j = 0; j < model->k; j++, z += GK_BATCH) {
        vec data = v_set(model->c[j] * model->e[j]), prior = v_set(model->s[j] * model->h[j]);
        V_EACH(lane) {
            vec t = v_load(tau + lane), p = precision(model, j, t);
            v_store(z + lane, v_div(v_fma(v_sqrt(p), v_load(z + lane), v_fma(t, data, prior)), p));
        }
    }
}
