#include "gk_elementwise.h"
#include "simd/vec_math.h"

#define APPLY(function)                              \
    for (ptrdiff_t i = 0; i < count; i += V_WIDTH) \
    v_store_part(out + i, count - i, function(v_load_part(x + i, count - i, 1)))

GK_KERNEL(gk_exp)(ptrdiff_t count, const double *x, double *out) { APPLY(v_exp); }
GK_KERNEL(gk_log)(ptrdiff_t count, const double *x, double *out) { APPLY(v_log); }
GK_KERNEL(gk_log1p)(ptrdiff_t count, const double *x, double *out) { APPLY(v_log1p); }
GK_KERNEL(gk_lgamma)(ptrdiff_t count, const double *x, double *out) { APPLY(v_lgamma); }
GK_KERNEL(gk_log_ndtr)(ptrdiff_t count, const double *x, double *out) { APPLY(v_log_ndtr); }
