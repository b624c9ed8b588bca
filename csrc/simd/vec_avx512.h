/* AVX-512 F and DQ: see vec.h. */
#include <immintrin.h>

#define V_WIDTH 8
typedef __m512d vec;
typedef __mmask8 vmask;

V_INLINE vec v_set(double x) { return _mm512_set1_pd(x); }
V_INLINE vec v_load(const double *from) { return _mm512_loadu_pd(from); }
V_INLINE void v_store(double *to, vec x) { _mm512_storeu_pd(to, x); }
V_INLINE vec v_add(vec a, vec b) { return _mm512_add_pd(a, b); }
V_INLINE vec v_sub(vec a, vec b) { return _mm512_sub_pd(a, b); }
V_INLINE vec v_mul(vec a, vec b) { return _mm512_mul_pd(a, b); }
V_INLINE vec v_div(vec a, vec b) { return _mm512_div_pd(a, b); }
V_INLINE vec v_sqrt(vec x) { return _mm512_sqrt_pd(x); }
V_INLINE vec v_abs(vec x) { return _mm512_andnot_pd(v_set(-0.0), x); }
V_INLINE vec v_fma(vec a, vec b, vec c) { return _mm512_fmadd_pd(a, b, c); }
V_INLINE vec v_min(vec a, vec b) { return _mm512_min_pd(a, b); }
V_INLINE vec v_max(vec a, vec b) { return _mm512_max_pd(a, b); }
V_INLINE vmask v_less(vec a, vec b) { return _mm512_cmp_pd_mask(a, b, _CMP_LT_OQ); }
V_INLINE vec v_select(vmask m, vec a, vec b) { return _mm512_mask_blend_pd(m, b, a); }

V_INLINE __m512i as_words(vec x) { return _mm512_castpd_si512(x); }
V_INLINE vec as_vec(__m512i x) { return _mm512_castsi512_pd(x); }
V_INLINE vec v_bits(uint64_t n) { return as_vec(_mm512_set1_epi64((long long)n)); }
V_INLINE vec v_and(vec a, vec b) { return _mm512_and_pd(a, b); }
V_INLINE vec v_or(vec a, vec b) { return _mm512_or_pd(a, b); }
V_INLINE vec v_add_bits(vec a, vec b) { return as_vec(_mm512_add_epi64(as_words(a), as_words(b))); }
V_INLINE vec v_shift_left52(vec x) { return as_vec(_mm512_slli_epi64(as_words(x), 52)); }
V_INLINE vec v_shift_right52(vec x) { return as_vec(_mm512_srli_epi64(as_words(x), 52)); }
