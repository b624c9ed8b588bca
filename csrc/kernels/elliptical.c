#include "gk_elliptical.h"
#include "simd/vec_math.h"

GK_KERNEL(gk_elliptical_score)(const gk_elliptical *peaks, ptrdiff_t dim, const double *scale,
                               double *z, double *out) {
    double light[GK_BATCH], heavy[GK_BATCH];
    /* Short loops, so that the processor can overlap the long chains of dependent steps. */
    V_EACH(lane) {
        vec square = v_set(0);
        for (ptrdiff_t j = 0; j < dim; j++) {
            vec x = v_mul(v_load(scale + lane), v_load(z + j * GK_BATCH + lane));
            v_store(z + j * GK_BATCH + lane, x);
            square = v_fma(x, x, square);
        }
        vec spread = v_log_normal(v_fma(square, v_set(0.25), v_set(1)));
        v_store(light + lane, v_fma(square, v_set(-0.5), v_set(peaks->light)));
        v_store(heavy + lane, v_fma(spread, v_set(-2 - 0.5 * (double)dim), v_set(peaks->heavy)));
    }
    V_EACH(lane) {
        vec a = v_load(light + lane), b = v_load(heavy + lane);
        v_store(light + lane, v_max(a, b));
        v_store(heavy + lane, v_add(v_set(1), v_decay(v_abs(v_sub(a, b)), 1)));
    }
    V_EACH(lane) v_store(out + lane, v_add(v_load(light + lane), v_log_normal(v_load(heavy + lane))));
}
