/* Which builds of the kernels this processor and its operating system can run.
 *
 * __builtin_cpu_supports would need a runtime library that clang does not link on Windows. */
#if SKBITONIC_HAS_AVX2
#include <cpuid.h>

#define HAS_ALL(bits, wanted) (((bits) & (wanted)) == (wanted))

/* Of the registers that the system saves when it switches threads */
#define SAVES_AVX 0x06
#define SAVES_AVX512 0xe6

static int widest_vector_bits(void) {
    unsigned a, b, c, d, basic, extended, saved;
    if (!__get_cpuid(1, &a, &b, &basic, &d) || !__get_cpuid_count(7, 0, &a, &extended, &c, &d))
        return 128;
    if (!HAS_ALL(basic, bit_OSXSAVE | bit_AVX | bit_FMA | bit_POPCNT)) return 128;
    __asm__ volatile("xgetbv" : "=a"(saved), "=d"(d) : "c"(0));
    if (!HAS_ALL(saved, SAVES_AVX) || !HAS_ALL(extended, bit_AVX2 | bit_BMI | bit_BMI2)) return 128;
    unsigned avx512 = bit_AVX512F | bit_AVX512BW | bit_AVX512DQ | bit_AVX512VL;
    return HAS_ALL(saved, SAVES_AVX512) && HAS_ALL(extended, avx512) ? 512 : 256;
}
#else
static int widest_vector_bits(void) { return 128; }
#endif
