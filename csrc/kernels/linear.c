#include "gk_linear.h"
#include "simd/vec.h"

/* theta[j] ~ N((tau c e + s h) / p, 1 / p), with p = tau c^2 + s^2. */
GK_KERNEL(gk_linear_draw)(const gk_linear *model, const double *tau, double *z) {
    double flat_sd[GK_BATCH];
    int have_flat_sd = 0;
    for (ptrdiff_t j = 0; j < model->k; j++, z += GK_BATCH) {
        double c = model->c[j], s = model->s[j];
        if (s == 0) { /* then p = tau, and every such direction has the same sd */
            if (!have_flat_sd++)
                V_EACH(lane) v_store(flat_sd + lane, v_sqrt(v_div(v_set(1), v_load(tau + lane))));
            vec mean = v_set(model->e[j] / c);
            V_EACH(lane) v_store(z + lane, v_fma(v_load(flat_sd + lane), v_load(z + lane), mean));
            continue;
        }
        vec data = v_set(c * model->e[j]), prior = v_set(s * model->h[j]);
        V_EACH(lane) {
            vec t = v_load(tau + lane), p = v_fma(t, v_set(c * c), v_set(s * s));
            v_store(z + lane, v_div(v_fma(v_sqrt(p), v_load(z + lane), v_fma(t, data, prior)), p));
        }
    }
}
