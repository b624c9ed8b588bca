/* Plain C, one lane: see vec.h. */
#define V_WIDTH 1
typedef double vec;
typedef int vmask;

V_INLINE vec v_set(double x) { return x; }
V_INLINE vec v_load(const double *from) { return *from; }
V_INLINE void v_store(double *to, vec x) { *to = x; }
V_INLINE vec v_add(vec a, vec b) { return a + b; }
V_INLINE vec v_sub(vec a, vec b) { return a - b; }
V_INLINE vec v_mul(vec a, vec b) { return a * b; }
V_INLINE vec v_div(vec a, vec b) { return a / b; }
V_INLINE vec v_sqrt(vec x) { return sqrt(x); }
V_INLINE vec v_abs(vec x) { return fabs(x); }
V_INLINE vec v_fma(vec a, vec b, vec c) { return a * b + c; }
V_INLINE vec v_min(vec a, vec b) { return a < b ? a : b; }
V_INLINE vec v_max(vec a, vec b) { return a > b ? a : b; }
V_INLINE vmask v_less(vec a, vec b) { return a < b; }
V_INLINE vec v_select(vmask m, vec a, vec b) { return m ? a : b; }

V_INLINE uint64_t as_words(vec x) {
    uint64_t word;
    memcpy(&word, &x, sizeof word);
    return word;
}

V_INLINE vec v_bits(uint64_t n) {
    vec x;
    memcpy(&x, &n, sizeof x);
    return x;
}

V_INLINE vec v_and(vec a, vec b) { return v_bits(as_words(a) & as_words(b)); }
V_INLINE vec v_or(vec a, vec b) { return v_bits(as_words(a) | as_words(b)); }
V_INLINE vec v_add_bits(vec a, vec b) { return v_bits(as_words(a) + as_words(b)); }
V_INLINE vec v_shift_left52(vec x) { return v_bits(as_words(x) << 52); }
V_INLINE vec v_shift_right52(vec x) { return v_bits(as_words(x) >> 52); }
