#include "gk_wishart.h"

#include "gk_linalg.h"

/* Standard normals below the diagonal, and chi on df + step i degrees of freedom at (i, i). */
static void bartlett(bitgen_t *rng, ptrdiff_t d, double df, double step, double *out) {
    for (ptrdiff_t i = 0; i < d; i++) {
        gk_fill_normal(rng, i, out + i * d);
        out[i * d + i] = sqrt(2 * gk_gamma(rng, (df + step * (double)i) / 2));
        for (ptrdiff_t j = i + 1; j < d; j++) out[i * d + j] = 0;
    }
}

/* A A' is Wishart(df, I), so L A is the factor wanted. Row i of it needs rows 0 to i of A. */
void gk_wishart_root(bitgen_t *rng, ptrdiff_t d, double df, const double *scale_root, double *out) {
    bartlett(rng, d, df, -1, out);
    for (ptrdiff_t i = d - 1; i >= 0; i--) {
        double *row = out + i * d;
        for (ptrdiff_t j = 0; j <= i; j++) row[j] *= scale_root[i * d + i];
        for (ptrdiff_t j = 0; j < i; j++)
            gk_add_scaled(j + 1, scale_root[i * d + j], out + j * d, row);
    }
}

/* With the degrees of freedom rising down the diagonal, B'B is Wishart(df, I), so L B^-1 is the
 * factor wanted. */
void gk_inverse_wishart_root(bitgen_t *rng, ptrdiff_t d, double df, const double *scale_root,
                             double *work, double *out) {
    bartlett(rng, d, df - (double)(d - 1), 1, work);
    for (ptrdiff_t i = 0; i < d; i++) {
        for (ptrdiff_t j = 0; j < d; j++) out[i * d + j] = j <= i ? scale_root[i * d + j] : 0;
        gk_solve_transposed(d, work, out + i * d);
    }
}
