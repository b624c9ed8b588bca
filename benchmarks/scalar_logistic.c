/* The logistic log likelihood as one would plainly write it, with libm. */
#include <math.h>

void score(long n, long k, long count, const double *x, const double *sign, const double *betas,
           double *out) {
    for (long b = 0; b < count; b++) {
        double total = 0;
        for (long i = 0; i < n; i++) {
            double eta = 0;
            for (long j = 0; j < k; j++) eta += x[i * k + j] * betas[b * k + j];
            double z = sign[i] * eta;
            total += (z < 0 ? z : 0) - log1p(exp(-fabs(z)));
        }
        out[b] = total;
    }
}
