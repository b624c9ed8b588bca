/* AVX2 with FMA: see vec.h. */
#include <immintrin.h>

#define V_WIDTH 4
typedef __m256d vec;
typedef __m256d vmask;

V_INLINE vec v_set(double x) { return _mm256_set1_pd(x); }
V_INLINE vec v_load(const double *from) { return _mm256_loadu_pd(from); }
V_INLINE void v_store(double *to, vec x) { _mm256_storeu_pd(to, x); }
V_INLINE vec v_add(vec a, vec b) { return _mm256_add_pd(a, b); }
V_INLINE vec v_sub(vec a, vec b) { return _mm256_sub_pd(a, b); }
V_INLINE vec v_mul(vec a, vec b) { return _mm256_mul_pd(a, b); }
V_INLINE vec v_div(vec a, vec b) { return _mm256_div_pd(a, b); }
V_INLINE vec v_sqrt(vec x) { return _mm256_sqrt_pd(x); }
V_INLINE vec v_abs(vec x) { return _mm256_andnot_pd(v_set(-0.0), x); }
V_INLINE vec v_fma(vec a, vec b, vec c) { return _mm256_fmadd_pd(a, b, c); }
V_INLINE vec v_min(vec a, vec b) { return _mm256_min_pd(a, b); }
V_INLINE vec v_max(vec a, vec b) { return _mm256_max_pd(a, b); }
V_INLINE vmask v_less(vec a, vec b) { return _mm256_cmp_pd(a, b, _CMP_LT_OQ); }
V_INLINE vec v_select(vmask m, vec a, vec b) { return _mm256_blendv_pd(b, a, m); }

V_INLINE __m256i as_words(vec x) { return _mm256_castpd_si256(x); }
V_INLINE vec as_vec(__m256i x) { return _mm256_castsi256_pd(x); }
V_INLINE vec v_bits(uint64_t n) { return as_vec(_mm256_set1_epi64x((long long)n)); }
V_INLINE vec v_and(vec a, vec b) { return _mm256_and_pd(a, b); }
V_INLINE vec v_or(vec a, vec b) { return _mm256_or_pd(a, b); }
V_INLINE vec v_add_bits(vec a, vec b) { return as_vec(_mm256_add_epi64(as_words(a), as_words(b))); }
V_INLINE vec v_shift_left52(vec x) { return as_vec(_mm256_slli_epi64(as_words(x), 52)); }
V_INLINE vec v_shift_right52(vec x) { return as_vec(_mm256_srli_epi64(as_words(x), 52)); }
