#include "gk_dense.h"
#include "simd/vec_dense.h"

GK_KERNEL(gk_multiply)(ptrdiff_t n, ptrdiff_t k, const double *x, const double *b, double *out) {
    v_multiply(n, k, x, b, out);
}

GK_KERNEL(gk_accumulate)(ptrdiff_t n, ptrdiff_t k, const double *x, const double *weight,
                         double *out) {
    v_accumulate(n, k, x, weight, out);
}

GK_KERNEL(gk_predict)(ptrdiff_t n, ptrdiff_t k, const double *x, const double *shift,
                      const double *points, double *out) {
    v_predict(n, k, x, shift, points, out);
}

GK_KERNEL(gk_add_normal_score)(ptrdiff_t k, const double *mean, const double *root, int diagonal,
                               const double *points, double *out) {
    V_EACH(lane) {
        vec sum = v_set(0);
        for (ptrdiff_t i = 0; i < k; i++) {
            const double *row = diagonal ? root : root + i * k;
            vec z = v_set(0);
            for (ptrdiff_t j = diagonal ? i : 0; j < (diagonal ? i + 1 : k); j++) {
                vec centred = v_sub(v_load(points + j * GK_BATCH + lane), v_set(mean[j]));
                z = v_fma(v_set(row[j]), centred, z);
            }
            sum = v_fma(z, z, sum);
        }
        v_store(out + lane, v_fma(v_set(-0.5), sum, v_load(out + lane)));
    }
}
