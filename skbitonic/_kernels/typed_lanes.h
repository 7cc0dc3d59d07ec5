/* Vectors of uint8, uint16, float and double with one set of operations, for kernels that work in
 * the image's own dtype. Each macro follows the type of its first vector. */
#ifndef SKBITONIC_TYPED_LANES_H
#define SKBITONIC_TYPED_LANES_H

#include "lanes.h"

typedef uint8_t octets VECTOR;
typedef double doubles VECTOR;
typedef uint32_t unsigned_ints VECTOR;
typedef uint64_t unsigned_longs VECTOR;

#define read_like(like, from) (*(const __typeof__(like) *)(from))
#define write_lanes(to, value) (*(__typeof__(value) *)(to) = (value))
#define spread_like(like, value) ((__typeof__((like)[0]))(value) - (__typeof__(like)){0})
#define halved(a) ((a) / 2)

/* A test is held as `ints`, whatever the width of the lanes compared. */
#define not_above(a, b) ((ints)((a) <= (b)))
#define only(test, value) ((__typeof__(value))((test) & (ints)(value)))
#define pick(test, yes, no) ((__typeof__(yes))pick_bits(test, (ints)(yes), (ints)(no)))

LANE_OP ints pick_bits(ints test, ints yes, ints no) {
#ifdef __AVX2__
    return (ints)_mm256_blendv_epi8((__m256i)no, (__m256i)yes, (__m256i)test);
#else
    return (test & yes) | (~test & no);
#endif
}

/* As in lanes.h, where either operand is NaN the result is the second. */
#define COMPARED(type, name, test) \
    LANE_OP type type##_##name(type a, type b) { return pick((ints)(test), a, b); }
#define INSTRUCTION(type, name, operand, instruction) \
    LANE_OP type type##_##name(type a, type b) { \
        return (type)X86(instruction)((operand)a, (operand)b); \
    }

#ifdef X86
INSTRUCTION(octets, lesser, x86_integers, min_epu8)
INSTRUCTION(octets, greater, x86_integers, max_epu8)
INSTRUCTION(doubles, lesser, doubles, min_pd)
INSTRUCTION(doubles, greater, doubles, max_pd)
LANE_OP doubles doubles_root(doubles value) { return X86(sqrt_pd)(value); }
#else
COMPARED(octets, lesser, a < b)
COMPARED(octets, greater, a > b)
COMPARED(doubles, lesser, a < b)
COMPARED(doubles, greater, a > b)
LANE_OP doubles doubles_root(doubles value) {
    EACH_LANE(LANES / 2) value[lane] = __builtin_sqrt(value[lane]);
    return value;
}
#endif
#ifdef __AVX2__
INSTRUCTION(unsigned_shorts, lesser, x86_integers, min_epu16)
INSTRUCTION(unsigned_shorts, greater, x86_integers, max_epu16)
#else
COMPARED(unsigned_shorts, lesser, a < b)
COMPARED(unsigned_shorts, greater, a > b)
#endif

#define BY_LANE(a, for_uint8, for_uint16, for_float, for_double) \
    _Generic((a)[0], uint8_t: for_uint8, uint16_t: for_uint16, float: for_float, double: for_double)
#define lesser(a, b) BY_LANE(a, octets_lesser, unsigned_shorts_lesser, minimum, doubles_lesser)(a, b)
#define greater(a, b) \
    BY_LANE(a, octets_greater, unsigned_shorts_greater, maximum, doubles_greater)(a, b)

/* |a - b|, which for unsigned lanes cannot wrap. */
#define gap(a, b) BY_LANE(a, greater(a, b) - lesser(a, b), greater(a, b) - lesser(a, b), \
    magnitude((floats)((a) - (b))), (doubles)((unsigned_longs)((a) - (b)) & INT64_MAX))

/* Adds 1 to the lanes of `tally` where `test` holds. */
#define count_where(tally, test) BY_LANE(tally, (octets)(tally) - (octets)(test), \
    (unsigned_shorts)(tally) - (unsigned_shorts)(test), \
    (tally) + only(test, spread_like(tally, 1)), (tally) + only(test, spread_like(tally, 1)))

/* Between one vector of floats and two of doubles. */
LANE_OP floats narrowed(doubles first, doubles second) {
#ifdef __AVX2__
    return _mm256_set_m128(_mm256_cvtpd_ps(second), _mm256_cvtpd_ps(first));
#elif defined(X86)
    return _mm_movelh_ps(_mm_cvtpd_ps(first), _mm_cvtpd_ps(second));
#else
    return (floats){first[0], first[1], second[0], second[1]};
#endif
}
LANE_OP doubles widened(floats value, int half) {
#ifdef __AVX2__
    return _mm256_cvtps_pd(half ? _mm256_extractf128_ps(value, 1) : _mm256_castps256_ps128(value));
#elif defined(X86)
    return _mm_cvtps_pd(half ? _mm_movehl_ps(value, value) : (__m128)value);
#else
    return (doubles){value[2 * half], value[2 * half + 1]};
#endif
}

/* Base-2 powers and logarithms to about 2e-7, with neither a branch nor a table. */
#define ELEMENTARY(type, real, integers, MANTISSA) \
    /* 2^x for x <= 0. It is 0 for NaN, and below 2^-60 to avoid slow subnormal products. */ \
    LANE_OP type type##_decay(type x) { \
        const real rounder = (real)(3ull << (MANTISSA - 1)); /* moves round(x) to the low bits */ \
        type whole = x + rounder, t = x - (whole - rounder); \
        /* Interpolates (2^t - 1) / t at the Chebyshev nodes of -0.5..0.5. */ \
        type s = t * t, tail = (real)0.00966636852 + t * (real)0.00133813025; \
        type middle = ((real)0.24022349 + t * (real)0.0555038101) + s * tail; \
        type power = (1 + t * (real)0.693147181) + s * middle; \
        return only((ints)(x > -60), (type)((integers)power + ((integers)whole << MANTISSA))); \
    } \
    /* log2(x) for x >= 1; infinity counts as the next power of 2. */ \
    LANE_OP type type##_log(type x) { \
        const type shifted = spread_like(x, 1ull << MANTISSA); /* its low bits count in ones */ \
        integers exponent = ((integers)x - (integers)spread_like(x, 0.70710678)) >> MANTISSA; \
        type mantissa = (type)((integers)x - (exponent << MANTISSA)); \
        type t = (mantissa - 1) / (mantissa + 1), s = t * t; \
        /* The series of 2 artanh(t) / ln 2. */ \
        type tail = (real)0.961796694 + s * ((real)0.577078016 + s * (real)0.412198583); \
        return ((type)((integers)shifted | exponent) - shifted) \
            + t * ((real)2.88539008 + s * tail); \
    }
ELEMENTARY(floats, float, unsigned_ints, 23)
ELEMENTARY(doubles, double, unsigned_longs, 52)

#define decay(x) _Generic((x)[0], float: floats_decay, double: doubles_decay)(x)
#define binary_log(x) _Generic((x)[0], float: floats_log, double: doubles_log)(x)
#define square_root(x) _Generic((x)[0], float: root, double: doubles_root)(x)

#endif
