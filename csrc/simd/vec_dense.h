/* Matrix products for kernels. Matrices are row-major. */
#ifndef GK_VEC_DENSE_H
#define GK_VEC_DENSE_H

#include "vec.h"

/* `rows` (1 or 2) rows of v_predict, four vectors at a time so that the sums stay in registers. */
V_INLINE void v_predict_rows(int rows, ptrdiff_t k, const double *x, const double *shift,
                             const double *points, double *out) {
    for (int lane = 0; lane < GK_BATCH; lane += 4 * V_WIDTH) {
        vec sum[8];
        V_UNROLL
        for (int i = 0; i < 4 * rows; i++) sum[i] = v_set(shift ? shift[i / 4] : 0);
        for (ptrdiff_t j = 0; j < k; j++) {
            const double *at = points + j * GK_BATCH + lane;
            V_UNROLL
            for (int i = 0; i < 4 * rows; i++)
                sum[i] = v_fma(v_set(x[i / 4 * k + j]), v_load(at + i % 4 * V_WIDTH), sum[i]);
        }
        V_UNROLL
        for (int i = 0; i < 4 * rows; i++)
            v_store(out + i / 4 * GK_BATCH + lane + i % 4 * V_WIDTH, sum[i]);
    }
}

/* out (n, GK_BATCH) = shift (n; may be NULL) + x (n, k) points (k, GK_BATCH) */
static inline void v_predict(ptrdiff_t n, ptrdiff_t k, const double *x, const double *shift,
                             const double *points, double *out) {
    ptrdiff_t i = 0;
    for (; i + 2 <= n; i += 2)
        v_predict_rows(2, k, x + i * k, shift ? shift + i : NULL, points, out + i * GK_BATCH);
    if (i < n) v_predict_rows(1, k, x + i * k, shift ? shift + i : NULL, points, out + i * GK_BATCH);
}

V_INLINE void v_multiply_rows(int rows, ptrdiff_t k, const double *x, const double *b, double *out) {
    vec sum[8];
    ptrdiff_t whole = k - k % V_WIDTH;
    V_UNROLL
    for (int i = 0; i < rows; i++) sum[i] = v_set(0);
    for (ptrdiff_t j = 0; j < whole; j += V_WIDTH) {
        V_UNROLL
        for (int i = 0; i < rows; i++) sum[i] = v_fma(v_load(x + i * k + j), v_load(b + j), sum[i]);
    }
    V_UNROLL
    for (int i = 0; i < rows; i++) {
        double total = v_sum(sum[i]);
        for (ptrdiff_t j = whole; j < k; j++) total += x[i * k + j] * b[j];
        out[i] = total;
    }
}

/* out (n) = x (n, k) b (k) */
static inline void v_multiply(ptrdiff_t n, ptrdiff_t k, const double *x, const double *b,
                              double *out) {
    ptrdiff_t i = 0;
    for (; i + 8 <= n; i += 8) v_multiply_rows(8, k, x + i * k, b, out + i);
    for (; i < n; i++) v_multiply_rows(1, k, x + i * k, b, out + i);
}

V_INLINE void v_accumulate_rows(int rows, ptrdiff_t k, const double *x, const double *weight,
                                double *out) {
    double w[8];
    ptrdiff_t j = 0;
    memcpy(w, weight, rows * sizeof *w);
    for (; j + V_WIDTH <= k; j += V_WIDTH) {
        vec sum = v_load(out + j);
        V_UNROLL
        for (int i = 0; i < rows; i++) sum = v_fma(v_set(w[i]), v_load(x + i * k + j), sum);
        v_store(out + j, sum);
    }
    for (; j < k; j++) {
        double sum = out[j];
        V_UNROLL
        for (int i = 0; i < rows; i++) sum += w[i] * x[i * k + j];
        out[j] = sum;
    }
}

/* out (k) += x' (k, n) weight (n) */
static inline void v_accumulate(ptrdiff_t n, ptrdiff_t k, const double *x, const double *weight,
                                double *out) {
    ptrdiff_t i = 0;
    for (; i + 8 <= n; i += 8) v_accumulate_rows(8, k, x + i * k, weight + i, out);
    for (; i < n; i++) v_accumulate_rows(1, k, x + i * k, weight + i, out);
}

#endif
