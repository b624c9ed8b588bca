/* 64-bit NEON: see vec.h. */
#include <arm_neon.h>

#define V_WIDTH 2
typedef float64x2_t vec;
typedef uint64x2_t vmask;

V_INLINE vec v_set(double x) { return vdupq_n_f64(x); }
V_INLINE vec v_load(const double *from) { return vld1q_f64(from); }
V_INLINE void v_store(double *to, vec x) { vst1q_f64(to, x); }
V_INLINE vec v_add(vec a, vec b) { return vaddq_f64(a, b); }
V_INLINE vec v_sub(vec a, vec b) { return vsubq_f64(a, b); }
V_INLINE vec v_mul(vec a, vec b) { return vmulq_f64(a, b); }
V_INLINE vec v_div(vec a, vec b) { return vdivq_f64(a, b); }
V_INLINE vec v_sqrt(vec x) { return vsqrtq_f64(x); }
V_INLINE vec v_abs(vec x) { return vabsq_f64(x); }
V_INLINE vec v_fma(vec a, vec b, vec c) { return vfmaq_f64(c, a, b); }
V_INLINE vec v_min(vec a, vec b) { return vminq_f64(a, b); }
V_INLINE vec v_max(vec a, vec b) { return vmaxq_f64(a, b); }
V_INLINE vmask v_less(vec a, vec b) { return vcltq_f64(a, b); }
V_INLINE vec v_select(vmask m, vec a, vec b) { return vbslq_f64(m, a, b); }

V_INLINE uint64x2_t as_words(vec x) { return vreinterpretq_u64_f64(x); }
V_INLINE vec as_vec(uint64x2_t x) { return vreinterpretq_f64_u64(x); }
V_INLINE vec v_bits(uint64_t n) { return as_vec(vdupq_n_u64(n)); }
V_INLINE vec v_and(vec a, vec b) { return as_vec(vandq_u64(as_words(a), as_words(b))); }
V_INLINE vec v_or(vec a, vec b) { return as_vec(vorrq_u64(as_words(a), as_words(b))); }
V_INLINE vec v_add_bits(vec a, vec b) { return as_vec(vaddq_u64(as_words(a), as_words(b))); }
V_INLINE vec v_shift_left52(vec x) { return as_vec(vshlq_n_u64(as_words(x), 52)); }
V_INLINE vec v_shift_right52(vec x) { return as_vec(vshrq_n_u64(as_words(x), 52)); }
