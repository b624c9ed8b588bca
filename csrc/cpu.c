/* Which SIMD levels can run here. Compiled for the baseline processor. */
#include "gk_simd.h"

#ifdef GK_X86_64
#include <stdint.h>

#ifdef _MSC_VER
#include <intrin.h>

static void cpuid(int leaf, uint32_t out[4]) { __cpuidex((int *)out, leaf, 0); }

static uint32_t saved_registers(void) { return (uint32_t)_xgetbv(0); }
#else
#include <cpuid.h>

static void cpuid(int leaf, uint32_t out[4]) {
    __cpuid_count(leaf, 0, out[0], out[1], out[2], out[3]);
}

static uint32_t saved_registers(void) {
    uint32_t low, high;
    __asm__ volatile("xgetbv" : "=a"(low), "=d"(high) : "c"(0));
    return low;
}
#endif

enum { EAX, EBX, ECX };

static int has_all(uint32_t bits, uint32_t wanted) { return (bits & wanted) == wanted; }

static gk_level best_level(void) {
    const uint32_t fma = 1u << 12, osxsave = 1u << 27, avx = 1u << 28, avx2 = 1u << 5;
    /* F, DQ, CD, BW and VL: MSVC's /arch:AVX512 may use any of them. */
    const uint32_t avx512 = 1u << 16 | 1u << 17 | 1u << 28 | 1u << 30 | 1u << 31;
    const uint32_t ymm_state = 0x06, zmm_state = 0xe6;
    uint32_t info[4];
    cpuid(0, info);
    if (info[EAX] < 7) return GK_PORTABLE;
    cpuid(1, info);
    if (!has_all(info[ECX], fma | osxsave | avx)) return GK_PORTABLE;
    uint32_t saved = saved_registers();
    cpuid(7, info);
    if (!has_all(saved, ymm_state) || !has_all(info[EBX], avx2)) return GK_PORTABLE;
    return has_all(saved, zmm_state) && has_all(info[EBX], avx512) ? GK_AVX512 : GK_AVX2;
}

int gk_level_supported(gk_level level) { return level != GK_NEON && level <= best_level(); }
#elif defined(GK_ARM64)
int gk_level_supported(gk_level level) { return level <= GK_NEON; }
#else
int gk_level_supported(gk_level level) { return level == GK_PORTABLE; }
#endif
