/* Vectors of neighbouring pixels, as wide as the instruction set being built allows.
 *
 * These are GCC/Clang vector types, so + - * / & | ^ ~ work lane by lane, in C and in Cython.
 * Only what has no operator is defined here. No type asks for aligned memory. */
#ifndef SKBITONIC_LANES_H
#define SKBITONIC_LANES_H

#include <stdint.h>

#if defined(__AVX2__)
#include <immintrin.h>
#define VECTOR_BYTES 32
#define X86(name) _mm256_##name
typedef __m256i x86_integers;
#elif defined(__SSE2__) && !defined(SKBITONIC_PORTABLE_LANES)
#include <emmintrin.h>
#define VECTOR_BYTES 16
#define X86(name) _mm_##name
typedef __m128i x86_integers;
#else
#define VECTOR_BYTES 16
#endif

#define LANES (VECTOR_BYTES / 4)
#define SHORT_LANES (VECTOR_BYTES / 2)

#define VECTOR __attribute__((vector_size(VECTOR_BYTES), aligned(1), may_alias))
typedef float floats VECTOR;
typedef int32_t ints VECTOR;
typedef int16_t shorts VECTOR;
typedef uint16_t unsigned_shorts VECTOR;

#define LANE_OP static inline __attribute__((always_inline))
#define EACH_LANE(count) for (int lane = 0; lane < (count); lane++)

LANE_OP floats load(const float *from) { return *(const floats *)from; }
LANE_OP void store(float *to, floats value) { *(floats *)to = value; }
LANE_OP floats splat(float value) { return value - (floats){0}; }

/* A comparison gives all ones where it holds and zero elsewhere; with NaN it never holds. */
LANE_OP ints less(floats a, floats b) { return a < b; }
LANE_OP ints at_most(floats a, floats b) { return a <= b; }
LANE_OP floats keep(ints test, floats value) { return (floats)(test & (ints)value); }
LANE_OP floats choose(ints test, floats yes, floats no) {
    return (floats)((test & (ints)yes) | (~test & (ints)no));
}
LANE_OP floats magnitude(floats value) { return (floats)((ints)value & INT32_MAX); }

LANE_OP shorts load_shorts(const int16_t *from) { return *(const shorts *)from; }
LANE_OP void store_shorts(int16_t *to, shorts value) { *(shorts *)to = value; }
LANE_OP shorts splat_shorts(int16_t value) { return value - (shorts){0}; }
LANE_OP shorts shorts_less(shorts a, shorts b) { return a < b; }
LANE_OP shorts shorts_equal(shorts a, shorts b) { return a == b; }
LANE_OP shorts choose_shorts(shorts test, shorts yes, shorts no) {
    return (test & yes) | (~test & no);
}
LANE_OP shorts wrapping_difference(shorts a, shorts b) {
    return (shorts)((unsigned_shorts)a - (unsigned_shorts)b);
}

typedef int16_t half_shorts __attribute__((vector_size(VECTOR_BYTES / 2), aligned(1), may_alias));

/* The first (0) or second (1) half of the lanes, as floats. */
LANE_OP floats widen(shorts value, int half) {
    ints whole = __builtin_convertvector(((const half_shorts *)&value)[half], ints);
    return __builtin_convertvector(whole, floats);
}
/* Round to nearest, halves away from zero, and store the low 16 bits. Needs |value| < 2^31. */
LANE_OP void store_rounded(int16_t *to, floats value) {
    floats half = (floats)(((ints)value & INT32_MIN) | (ints)splat(0.5f));
    ints whole = __builtin_convertvector(value + half, ints);
    *(half_shorts *)to = __builtin_convertvector(whole, half_shorts);
}

#ifdef X86

/* Where either operand is NaN, minimum and maximum give the second. */
LANE_OP floats minimum(floats a, floats b) { return X86(min_ps)(a, b); }
LANE_OP floats maximum(floats a, floats b) { return X86(max_ps)(a, b); }
LANE_OP floats root(floats value) { return X86(sqrt_ps)(value); }
LANE_OP int any_lane(ints test) { return X86(movemask_epi8)((x86_integers)test) != 0; }
LANE_OP shorts shorts_minimum(shorts a, shorts b) {
    return (shorts)X86(min_epi16)((x86_integers)a, (x86_integers)b);
}
LANE_OP shorts shorts_maximum(shorts a, shorts b) {
    return (shorts)X86(max_epi16)((x86_integers)a, (x86_integers)b);
}
/* Two float comparisons as one comparison of shorts. */
LANE_OP shorts join_tests(ints first, ints second) {
    x86_integers packed = X86(packs_epi32)((x86_integers)first, (x86_integers)second);
#ifdef __AVX2__
    packed = _mm256_permute4x64_epi64(packed, 0xD8);
#endif
    return (shorts)packed;
}

#else

LANE_OP floats minimum(floats a, floats b) { return choose(a < b, a, b); }
LANE_OP floats maximum(floats a, floats b) { return choose(a > b, a, b); }
LANE_OP floats root(floats value) {
    EACH_LANE(LANES) value[lane] = __builtin_sqrtf(value[lane]);
    return value;
}
LANE_OP int any_lane(ints test) {
    int32_t found = 0;
    EACH_LANE(LANES) found |= test[lane];
    return found != 0;
}
LANE_OP shorts shorts_minimum(shorts a, shorts b) { return choose_shorts(a < b, a, b); }
LANE_OP shorts shorts_maximum(shorts a, shorts b) { return choose_shorts(a > b, a, b); }
LANE_OP shorts join_tests(ints first, ints second) {
    shorts joined = {0};
    EACH_LANE(LANES) {
        joined[lane] = (int16_t)first[lane];
        joined[LANES + lane] = (int16_t)second[lane];
    }
    return joined;
}

#endif

#endif
