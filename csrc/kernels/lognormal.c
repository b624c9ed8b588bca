#include "gk_lognormal.h"
#include "simd/vec_dense.h"
#include "simd/vec_math.h"

/* exp(t) for a rate, by the shorter route. Its limits, exp(-300) and exp(600), are far below any
 * rate that counts and far above any that is accepted. */
V_INLINE vec growth(vec t) { return v_decay(v_max(v_set(-600), v_neg(t)), 1); }

GK_KERNEL(gk_lognormal_place)(const gk_lognormal *model, const double *coefficients,
                              gk_placing *at) {
    const gk_lognormal m = *model;
    const gk_placing p = *at;
    vec sd = v_set(p.sd), variance = v_mul(sd, sd), logs = v_set(0);
    for (ptrdiff_t block = 0; block < m.blocks; block++) {
        ptrdiff_t first = block * GK_BATCH;
        v_predict_rows(1, m.k, coefficients, NULL, m.design + first * m.k, p.mean + first);
        /* Four factors share a log. They stay in range while weight * variance < 1e150. */
        for (ptrdiff_t group = first; group < first + GK_BATCH; group += 4 * V_WIDTH) {
            vec product = v_set(1);
            V_UNROLL
            for (int j = 0; j < 4; j++) {
                ptrdiff_t i = group + j * V_WIDTH;
                vec mean = v_add(v_load(p.mean + i), v_load(m.base + i)), weight = v_load(m.weight + i);
                vec share = v_div(v_set(1), v_fma(weight, variance, v_set(1))), shrink = v_sqrt(share);
                vec slope = v_sub(v_load(m.pull + i), v_mul(weight, mean));
                v_store(p.mean + i, mean);
                v_store(p.centre + i, v_mul(v_mul(sd, share), slope));
                v_store(p.shrink + i, shrink);
                product = v_mul(product, shrink);
            }
            logs = v_add(logs, v_log(product));
        }
    }
    at->log_jacobian = v_sum(logs);
}

GK_KERNEL(gk_lognormal_weigh)(const gk_lognormal *model, const gk_placing *at, const double *z,
                              const gk_load *load) {
    const gk_lognormal m = *model;
    const gk_placing p = *at;
    const gk_load to = *load;
    for (ptrdiff_t i = 0; i < m.blocks * GK_BATCH; i += V_WIDTH) {
        vec normal = v_load(z + i), e = v_fma(v_load(p.shrink + i), normal, v_load(p.centre + i));
        vec t = v_fma(v_set(p.sd), e, v_load(p.mean + i)), size = v_load(m.size + i);
        vec rate = v_mul(size, growth(t)), poisson = v_fma(v_load(m.y + i), t, v_sub(size, rate));
        v_store(to.rate + i, rate);
        v_store(to.excess + i, v_fma(v_mul(v_set(0.5), v_sub(normal, e)), v_add(normal, e), poisson));
    }
}

GK_KERNEL(gk_lognormal_lean)(ptrdiff_t count, const double *skew, double *z, double *tilt) {
    for (ptrdiff_t i = 0; i < count; i += V_WIDTH) {
        vec g = v_load(z + i), s = v_load(skew + i), log_slope = v_neg(v_mul(s, g));
        vec leant = v_fma(v_set(0.5), s, v_div(v_sub(v_set(1), growth(log_slope)), s));
        v_store(z + i, leant);
        v_store(tilt + i, v_fma(v_mul(v_set(0.5), v_sub(g, leant)), v_add(g, leant), log_slope));
    }
}

/* With e = d / sd, share = shrink^2 and r = y - rate, a row's derivatives are
 *   in its mean       share (r + weight sd e)
 *   in log variance   share (centre + e) (sd r - e) / 2 + (e^2 + share - 1) / 2 */
GK_KERNEL(gk_lognormal_total)(const gk_lognormal *model, const gk_placing *at, const double *z,
                              const gk_load *load, double *work, double *out) {
    const gk_lognormal m = *model;
    const gk_placing p = *at;
    vec sd = v_set(p.sd), value = v_set(0), twice = v_set(0), slope[GK_BATCH / V_WIDTH];
    for (ptrdiff_t j = 0; j < m.k; j++) v_store(work + j * V_WIDTH, v_set(0));
    for (ptrdiff_t first = 0; first < m.blocks * GK_BATCH; first += GK_BATCH) {
        V_UNROLL
        V_EACH(lane) {
            ptrdiff_t i = first + lane;
            vec shrink = v_load(p.shrink + i), share = v_mul(shrink, shrink), centre = v_load(p.centre + i);
            vec e = v_fma(shrink, v_load(z + i), centre), r = v_sub(v_load(m.y + i), v_load(load->rate + i));
            vec moved = v_mul(share, v_add(centre, e)), rest = v_fma(e, e, v_sub(share, v_set(1)));
            slope[lane / V_WIDTH] = v_mul(share, v_fma(v_mul(v_load(m.weight + i), sd), e, r));
            twice = v_add(twice, v_fma(moved, v_sub(v_mul(sd, r), e), rest));
            value = v_add(value, v_load(load->excess + i));
        }
        for (ptrdiff_t j = 0; j < m.k; j++) {
            const double *column = m.design + first * m.k + j * GK_BATCH;
            vec sum = v_set(0);
            V_UNROLL
            V_EACH(lane) sum = v_fma(slope[lane / V_WIDTH], v_load(column + lane), sum);
            v_store(work + j * V_WIDTH, v_add(sum, v_load(work + j * V_WIDTH)));
        }
    }
    for (ptrdiff_t j = 0; j < m.k; j++) out[j] = v_sum(v_load(work + j * V_WIDTH));
    out[m.k] = 0.5 * v_sum(twice);
    out[m.k + 1] = v_sum(value) + p.log_jacobian;
}
