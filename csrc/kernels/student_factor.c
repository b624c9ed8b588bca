#include "gk_student.h"
#include "simd/vec.h"

/* Column c of a block. */
#define COLUMN(block, c) ((block) + (c) * GK_STUDENT_ROWS)

/* sqrt(2 gamma / (nu + |U e|^2)), on a scale at which the squares cannot overflow. */
V_INLINE vec root_weight(ptrdiff_t d, const double *e, const double *u, double nu, vec gamma) {
    vec size = v_set(1);
    for (ptrdiff_t j = 0; j < d; j++)
        size = v_max(size, v_abs(v_mul(v_set(u[j * d + j]), v_load(COLUMN(e, j)))));
    vec scale = v_div(v_set(1), size), square = v_mul(v_mul(v_set(nu), scale), scale);
    for (ptrdiff_t j = 0; j < d; j++) {
        vec r = v_set(0);
        for (ptrdiff_t l = 0; l <= j; l++) r = v_fma(v_set(u[j * d + l]), v_load(COLUMN(e, l)), r);
        r = v_mul(r, scale);
        square = v_fma(r, r, square);
    }
    return v_mul(scale, v_sqrt(v_div(v_add(gamma, gamma), square)));
}

GK_KERNEL(gk_student_weigh)(const gk_student_rows *rows, ptrdiff_t first, ptrdiff_t count,
                            const double *b, const double *u, double nu, const double *gammas,
                            double *block) {
    ptrdiff_t k = rows->k, d = rows->d;
    for (ptrdiff_t c = 0; c < k + d; c++) {
        memcpy(COLUMN(block, c), rows->columns + c * rows->n + first, count * sizeof *block);
        for (ptrdiff_t i = count; i % V_WIDTH; i++) COLUMN(block, c)[i] = 0;
    }
    for (ptrdiff_t j = 0; j < d; j++)
        for (ptrdiff_t a = 0; a < k; a++) {
            vec slope = v_set(-b[a * d + j]);
            double *e = COLUMN(block, k + j);
            for (ptrdiff_t i = 0; i < count; i += V_WIDTH)
                v_store(e + i, v_fma(slope, v_load(COLUMN(block, a) + i), v_load(e + i)));
        }
    for (ptrdiff_t i = 0; gammas && i < count; i += V_WIDTH) {
        vec root =
            root_weight(d, COLUMN(block, k) + i, u, nu, v_load_part(gammas + i, count - i, 0));
        for (ptrdiff_t c = 0; c < k + d; c++)
            v_store(COLUMN(block, c) + i, v_mul(root, v_load(COLUMN(block, c) + i)));
    }
}

/* These take a count that is a multiple of V_WIDTH. */
V_INLINE double dot(ptrdiff_t count, const double *x, const double *y) {
    vec even = v_set(0), odd = v_set(0);
    ptrdiff_t i = 0;
    for (; i + 2 * V_WIDTH <= count; i += 2 * V_WIDTH) {
        even = v_fma(v_load(x + i), v_load(y + i), even);
        odd = v_fma(v_load(x + i + V_WIDTH), v_load(y + i + V_WIDTH), odd);
    }
    if (i < count) even = v_fma(v_load(x + i), v_load(y + i), even);
    return v_sum(v_add(even, odd));
}

V_INLINE double sum_of_sizes(ptrdiff_t count, const double *x) {
    vec sum = v_set(0);
    for (ptrdiff_t i = 0; i < count; i += V_WIDTH) sum = v_add(sum, v_abs(v_load(x + i)));
    return v_sum(sum);
}

/* One Householder reflection for each column. The column is first brought to unit size, so
 * nothing that is squared can overflow or underflow. */
GK_KERNEL(gk_absorb_rows)(ptrdiff_t m, ptrdiff_t count, double *block, double *root) {
    for (; count % V_WIDTH; count++)
        for (ptrdiff_t c = 0; c < m; c++) COLUMN(block, c)[count] = 0;
    for (ptrdiff_t c = 0; c < m; c++) {
        double *v = COLUMN(block, c), size = root[c * m + c] + sum_of_sizes(count, v);
        if (size < 1e-305) continue;
        for (ptrdiff_t i = 0; i < count; i += V_WIDTH)
            v_store(v + i, v_mul(v_set(1 / size), v_load(v + i)));
        double pivot = root[c * m + c] / size, norm = sqrt(pivot * pivot + dot(count, v, v));
        root[c * m + c] = norm * size;
        for (ptrdiff_t l = c + 1; l < m; l++) {
            double *column = COLUMN(block, l), old = root[l * m + c];
            root[l * m + c] = (pivot * old + dot(count, v, column)) / norm;
            vec step = v_set(-(old + root[l * m + c]) / (pivot + norm));
            for (ptrdiff_t i = 0; i < count; i += V_WIDTH)
                v_store(column + i, v_fma(step, v_load(v + i), v_load(column + i)));
        }
    }
}
