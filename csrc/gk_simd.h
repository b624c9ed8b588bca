/* SIMD levels, and dispatch to the build of a kernel that suits one.
 *
 * Each file in kernels/ is written once against simd/vec.h and compiled once per level. A kernel's
 * header declares it with GK_DISPATCH, which defines a function of the same name whose extra first
 * argument is the level. The caller holds the level, so there is no global state.
 */
#ifndef GK_SIMD_H
#define GK_SIMD_H

#include <stddef.h>

/* Batch kernels work on this many points at once, whatever the vector width. A batch is stored
 * by coordinate: coordinate j of point i is at [j * GK_BATCH + i]. */
#define GK_BATCH 32

typedef enum { GK_PORTABLE, GK_NEON, GK_AVX2, GK_AVX512 } gk_level;

/* Whether both the processor and the operating system support a level. */
int gk_level_supported(gk_level level);

#if defined(__x86_64__) || (defined(_M_X64) && !defined(_M_ARM64EC))
#define GK_X86_64 1
#define GK_BUILDS(name) name##_portable, name##_avx2, name##_avx512
#define GK_PICK(name, level) \
    (level == GK_AVX512 ? name##_avx512 : level == GK_AVX2 ? name##_avx2 : name##_portable)
#elif defined(__aarch64__) || defined(_M_ARM64)
#define GK_ARM64 1
#define GK_BUILDS(name) name##_portable, name##_neon
#define GK_PICK(name, level) (level == GK_NEON ? name##_neon : name##_portable)
#else
#define GK_BUILDS(name) name##_portable
#define GK_PICK(name, level) ((void)level, name##_portable)
#endif

/* Kernels return nothing; results go through pointers. `arguments` repeats the parameters' names
 * in parentheses. */
#define GK_DISPATCH(name, arguments, ...)                  \
    typedef void name##_kernel(__VA_ARGS__);               \
    name##_kernel GK_BUILDS(name);                         \
    static inline void name(gk_level level, __VA_ARGS__) { \
        GK_PICK(name, level) arguments;                    \
    }

#endif
