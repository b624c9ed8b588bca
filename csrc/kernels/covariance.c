#include "gk_covariance.h"
#include "simd/vec.h"

/* Where the batch of element (i, j) of a lower triangle starts. */
V_INLINE ptrdiff_t at(ptrdiff_t i, ptrdiff_t j) { return (i * (i + 1) / 2 + j) * GK_BATCH; }

/* f <- the Cholesky factor of the scale matrix, by rotating x into each column of L in turn. */
V_INLINE void scale_root(const gk_covariance *model, double *x, double *f) {
    ptrdiff_t d = model->d;
    for (ptrdiff_t j = 0; j < d; j++) V_EACH(lane) {
        vec pivot = v_set(model->lower[j * d + j]), head = v_load(x + j * GK_BATCH + lane);
        vec norm = v_sqrt(v_fma(head, head, v_mul(pivot, pivot))), shrink = v_div(v_set(1), norm);
        vec c = v_mul(pivot, shrink), s = v_mul(head, shrink);
        v_store(f + at(j, j) + lane, v_mul(norm, v_set(model->size[j])));
        for (ptrdiff_t i = j + 1; i < d; i++) {
            vec l = v_set(model->lower[i * d + j]), rest = v_load(x + i * GK_BATCH + lane);
            v_store(f + at(i, j) + lane, v_mul(v_fma(c, l, v_mul(s, rest)), v_set(model->size[i])));
            v_store(x + i * GK_BATCH + lane, v_sub(v_mul(c, rest), v_mul(s, l)));
        }
    }
}

/* f <- f B^-1, where B'B is Wishart(df, I) as in wishart.c. */
V_INLINE void divide(ptrdiff_t d, double *b, double *f) {
    for (ptrdiff_t j = d - 1; j >= 0; j--) V_EACH(lane) {
        vec shrink = v_sqrt(v_div(v_set(0.5), v_load(b + at(j, j) + lane)));
        for (ptrdiff_t i = j; i < d; i++) {
            vec sum = v_set(0);
            for (ptrdiff_t k = j + 1; k <= i; k++)
                sum = v_fma(v_load(f + at(i, k) + lane), v_load(b + at(k, j) + lane), sum);
            v_store(f + at(i, j) + lane, v_mul(v_sub(v_load(f + at(i, j) + lane), sum), shrink));
        }
    }
}

/* out <- f f' */
V_INLINE void square(ptrdiff_t d, const double *f, double *out) {
    for (ptrdiff_t i = 0; i < d; i++)
        for (ptrdiff_t j = 0; j <= i; j++) V_EACH(lane) {
            vec sum = v_set(0);
            for (ptrdiff_t k = 0; k <= j; k++)
                sum = v_fma(v_load(f + at(i, k) + lane), v_load(f + at(j, k) + lane), sum);
            v_store(out + (i * d + j) * GK_BATCH + lane, sum);
            v_store(out + (j * d + i) * GK_BATCH + lane, sum);
        }
}

GK_KERNEL(gk_covariance_draw)(const gk_covariance *model, const double *mu, double *bartlett,
                              double *work, double *out) {
    double *x = work, *f = work + model->d * GK_BATCH;
    for (ptrdiff_t j = 0; j < model->d; j++) {
        vec centre = v_set(model->centre[j]), stretch = v_set(model->weight / model->size[j]);
        V_EACH(lane) {
            vec gap = v_sub(v_load(mu + j * GK_BATCH + lane), centre);
            v_store(x + j * GK_BATCH + lane, v_mul(gap, stretch));
        }
    }
    scale_root(model, x, f);
    divide(model->d, bartlett, f);
    square(model->d, f, out);
}
