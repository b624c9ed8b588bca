#include "gk_triangle.h"

#include "gk_linalg.h"

/* Summed by halves, so that an exact fit leaves a residual of a few ulp however long x is. */
static double pairwise_dot(ptrdiff_t n, const double *x, const double *y) {
    if (n <= 32) return gk_dot(n, x, y);
    ptrdiff_t half = n / 8 * 4;
    return pairwise_dot(half, x, y) + pairwise_dot(n - half, x + half, y + half);
}

void gk_absorb(ptrdiff_t k, double *l, ptrdiff_t n, double *a) {
    for (ptrdiff_t j = 0; j < k; j++) {
        double *v = a + j * n, pivot = l[j * k + j], size = pivot;
        for (ptrdiff_t i = 0; i < n; i++) size = fabs(v[i]) > size ? fabs(v[i]) : size;
        if (size < DBL_MIN) continue;
        double shrink = 1 / size;
        for (ptrdiff_t i = 0; i < n; i++) v[i] *= shrink;
        pivot *= shrink;
        /* Reflect along (head, v), which takes (pivot, v) to (-norm, 0); then change the sign. */
        double norm = sqrt(pivot * pivot + pairwise_dot(n, v, v)), head = pivot + norm;
        l[j * k + j] = norm * size;
        for (ptrdiff_t i = j + 1; i < k; i++) {
            double part = (head * l[i * k + j] + pairwise_dot(n, v, a + i * n)) / (head * norm);
            l[i * k + j] = part * head - l[i * k + j];
            gk_add_scaled(n, -part, v, a + i * n);
        }
    }
}
