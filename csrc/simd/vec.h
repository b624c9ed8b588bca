/* The vector of doubles that kernels are written against. The build picks one implementation.
 *
 * Each defines the types `vec` and `vmask`, the lane count V_WIDTH, and:
 *   v_set, v_load, v_store             broadcast; unaligned load and store
 *   v_add, v_sub, v_mul, v_div, v_sqrt, v_abs
 *   v_fma(a, b, c)                     a b + c, fused except in the portable build
 *   v_min(a, b), v_max(a, b)           NaN when b is; unspecified when only a is
 *   v_less(a, b), v_select(m, a, b)    a < b; m ? a : b
 *   v_bits(n), v_and, v_or, v_add_bits, v_shift_left52, v_shift_right52
 *                                      the lanes as unsigned 64-bit integers
 */
#ifndef GK_VEC_H
#define GK_VEC_H

#include <math.h>
#include <stdint.h>
#include <string.h>

#include "gk_simd.h"

#ifdef _MSC_VER
#define V_INLINE static __forceinline
#else
#define V_INLINE static inline __attribute__((always_inline))
#endif

/* Before a loop whose length is known once it is inlined. Other compilers need no hint. */
#if defined(__GNUC__) && !defined(__clang__)
#define V_UNROLL _Pragma("GCC unroll 16")
#else
#define V_UNROLL
#endif

#if defined(GK_BUILD_AVX512)
#include "vec_avx512.h"
#define GK_KERNEL(name) void name##_avx512
#elif defined(GK_BUILD_AVX2)
#include "vec_avx2.h"
#define GK_KERNEL(name) void name##_avx2
#elif defined(GK_BUILD_NEON)
#include "vec_neon.h"
#define GK_KERNEL(name) void name##_neon
#else
#include "vec_portable.h"
#define GK_KERNEL(name) void name##_portable
#endif

/* Visit a batch one vector at a time; `lane` is the index of the vector's first point. */
#define V_EACH(lane) for (int lane = 0; lane < GK_BATCH; lane += V_WIDTH)

/* A group is four vectors that take each step together. One vector's chain of dependent steps then
 * fills the waits in another's, which the processor alone does not look far enough ahead to do. */
#define V_GROUP 4
#define V_EACH_GROUP(lane) for (int lane = 0; lane < GK_BATCH; lane += V_GROUP * V_WIDTH)
#define V_IN_GROUP(g) V_UNROLL for (int g = 0; g < V_GROUP; g++)

V_INLINE vec v_neg(vec x) { return v_sub(v_set(0), x); }

V_INLINE double v_sum(vec x) {
    double lanes[V_WIDTH];
    v_store(lanes, x);
    V_UNROLL
    for (int half = V_WIDTH / 2; half > 0; half /= 2)
        for (int i = 0; i < half; i++) lanes[i] += lanes[i + half];
    return lanes[0];
}

/* Load or store up to V_WIDTH values. Missing lanes load as `fill`. */
V_INLINE vec v_load_part(const double *from, ptrdiff_t count, double fill) {
    if (count >= V_WIDTH) return v_load(from);
    double lanes[V_WIDTH];
    for (int i = 0; i < V_WIDTH; i++) lanes[i] = i < count ? from[i] : fill;
    return v_load(lanes);
}

V_INLINE void v_store_part(double *to, ptrdiff_t count, vec x) {
    double lanes[V_WIDTH];
    v_store(count >= V_WIDTH ? to : lanes, x);
    if (count < V_WIDTH)
        for (int i = 0; i < count; i++) to[i] = lanes[i];
}

#endif
