#include "gk_ar1.h"
#include "simd/vec_math.h"

V_INLINE vec parabola(vec mu, double least, double curvature, double centre) {
    vec gap = v_sub(mu, v_set(centre));
    return v_fma(v_mul(gap, v_set(curvature)), gap, v_set(least));
}

V_INLINE vec ends(const gk_ar1 *m, vec mu) { return parabola(mu, m->least_ends, 2, m->ends_centre); }

V_INLINE vec sums(const gk_ar1 *m, vec mu) {
    return parabola(mu, m->least_sums, 4 * m->pairs, m->sums_centre);
}

/* Returns Q, and sets p and q. */
V_INLINE vec squares(const gk_ar1 *model, vec mu, vec x, vec *p, vec *q) {
    vec odds = v_exp(v_min(v_set(700), v_max(v_set(-700), x)));
    *q = v_div(v_set(1), v_add(v_set(1), odds));
    *p = v_mul(odds, *q);
    vec rest = v_fma(v_add(*p, *p), ends(model, mu), v_mul(*q, sums(model, mu)));
    return v_fma(v_mul(*p, *p), v_set(model->steps), v_mul(*q, rest));
}

GK_KERNEL(gk_ar1_score)(const gk_ar1 *model, const double *points, double *out) {
    V_EACH(lane) {
        vec p, q, mu = v_load(points + lane), x = v_load(points + GK_BATCH + lane);
        vec total = squares(model, mu, x, &p, &q);
        vec z = v_fma(mu, v_set(model->root), v_set(-model->pull));
        vec sum = v_fma(v_set(1.5), v_log_normal(v_mul(p, q)), v_mul(v_mul(z, z), v_set(-0.5)));
        sum = v_fma(v_set(-model->shape), v_log_normal(total), sum);
        v_store(out + lane, v_select(v_less(v_abs(x), v_set(700)), sum, v_set(-INFINITY)));
    }
}

GK_KERNEL(gk_ar1_terms)(const gk_ar1 *model, const double *points, double *out) {
    const double edge = 1 - DBL_EPSILON / 2;
    V_EACH(lane) {
        vec p, q, mu = v_load(points + lane), x = v_load(points + GK_BATCH + lane);
        v_store(out + lane, squares(model, mu, x, &p, &q));
        v_store(out + GK_BATCH + lane, v_min(v_set(edge), v_max(v_set(-edge), v_sub(p, q))));
    }
}

/* Exchanging steps and sums changes the sign of x, so let steps be the larger, and scale it to 1.
 * The mode r = e^x is then the root in (0, 1] of r^3 + b r^2 - c r - sums, which is convex there.
 * Newton's method starts above it, from the root without the cubic term. */
GK_KERNEL(gk_ar1_fit)(const gk_ar1 *model, const double *mu, gk_ar1_cubic *out) {
    const double k = fmax(4 * model->shape / 3, 1.5);
    V_EACH(lane) {
        vec one = v_set(1), at = v_load(mu + lane), steps = v_set(model->steps), s = sums(model, at);
        vmask exchanged = v_less(steps, s);
        vec shrink = v_div(one, v_max(steps, s)), e = v_mul(ends(model, at), shrink);
        s = v_mul(v_min(steps, s), shrink);
        vec cross = v_mul(v_set(2 - k), e);
        vec b = v_max(v_set(0.5), v_add(v_set(k - 1), cross)), c = v_fma(v_set(k - 1), s, cross);
        vec far = v_add(v_abs(c), v_sqrt(v_fma(c, c, v_mul(v_mul(v_set(4), b), s))));
        vmask positive = v_less(v_set(0), c);
        vec r = v_div(v_select(positive, far, v_add(s, s)), v_select(positive, v_add(b, b), far));
        vec slope = one;
        r = v_max(v_set(1e-300), v_min(one, r));
        for (int step = 0; step < (k > 30 ? 1 : 3); step++) {
            slope = v_sub(v_mul(r, v_fma(v_set(3), r, v_add(b, b))), c);
            r = v_sub(r, v_div(v_sub(v_mul(r, v_sub(v_mul(r, v_add(r, b)), c)), s), slope));
        }
        vec x = v_log_normal(r), total = v_fma(r, v_add(r, v_add(e, e)), s);
        vec variance = v_div(v_mul(v_add(one, r), total), v_mul(v_mul(v_set(1.5), r), slope));
        vec sd = v_select(v_less(variance, v_set(9)), v_sqrt(variance), v_set(3));
        /* Half the ratio of the third derivative to the second gives the Cornish-Fisher skew. */
        vec rates = v_add(v_div(one, v_add(one, r)), v_div(v_add(v_add(r, e), v_add(r, e)), total));
        vec lean = v_fma(r, v_sub(v_div(v_fma(v_set(3), r, b), slope), rates), v_set(0.5));
        vec skew = v_min(v_set(0.3), v_max(v_set(-0.3), v_mul(v_mul(lean, sd), v_set(-1.0 / 3))));
        v_store(out->mode + lane, v_select(exchanged, v_neg(x), x));
        v_store(out->sd + lane, sd);
        v_store(out->skew + lane, v_select(exchanged, v_neg(skew), skew));
        v_store(out->bend + lane, v_fma(v_add(skew, skew), skew, v_mul(sd, v_set(1.0 / 8))));
    }
}

GK_KERNEL(gk_ar1_propose)(const gk_ar1_cubic *fit, double *z, double *log_q) {
    V_EACH(lane) {
        vec normal = v_load(z + lane), sd = v_load(fit->sd + lane), square = v_mul(normal, normal);
        vec skew = v_mul(v_load(fit->skew + lane), normal);
        vec bend = v_mul(v_load(fit->bend + lane), square);
        vec stretch = v_add(v_set(1), v_add(skew, bend));
        vec slope = v_mul(sd, v_fma(v_set(3), bend, v_fma(v_set(2), skew, v_set(1))));
        vec before = v_fma(square, v_set(-0.5), v_load(log_q + lane));
        v_store(z + lane, v_fma(v_mul(sd, normal), stretch, v_load(fit->mode + lane)));
        v_store(log_q + lane, v_sub(before, v_log_normal(slope)));
    }
}
