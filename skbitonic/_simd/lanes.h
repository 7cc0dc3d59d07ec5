/* Vectors of neighbouring pixels, as wide as the instruction set being built allows.
 *
 * These are GCC/Clang vector types, so + - * / & | ^ ~ work lane by lane, in C and in Cython.
 * Only what has no operator is defined here; lanes.pxd lists it. Each operation has one name, and
 * follows the type of its first vector. No type asks for aligned memory. */
#ifndef SKBITONIC_LANES_H
#define SKBITONIC_LANES_H

#include <math.h>
#include <stddef.h>
#include <stdint.h>

#if defined(__AVX512BW__)
#include <immintrin.h>
#define VECTOR_BYTES 64
#define X86(name) _mm512_##name
typedef __m512i x86_integers;
#elif defined(__AVX2__)
#include <immintrin.h>
#define VECTOR_BYTES 32
#define X86(name) _mm256_##name
typedef __m256i x86_integers;
#elif defined(__SSE2__) && !defined(SKBITONIC_PORTABLE_LANES)
#include <emmintrin.h>
#define VECTOR_BYTES 16
#define X86(name) _mm_##name
typedef __m128i x86_integers;
#elif defined(__aarch64__) && defined(__ARM_NEON) && !defined(__AARCH64EB__) \
    && !defined(SKBITONIC_PORTABLE_LANES)
#include <arm_neon.h>
#define VECTOR_BYTES 16
#define NEON
#else
#define VECTOR_BYTES 16
#endif

#define LANES (VECTOR_BYTES / 4)
#define SHORT_LANES (VECTOR_BYTES / 2)
#define LANE_OP static inline __attribute__((always_inline))
#define EACH_LANE(count) for (int lane = 0; lane < (int)(count); lane++)

#define DEFINE_VECTOR(type, scalar, least, greatest) \
    typedef scalar type __attribute__((vector_size(VECTOR_BYTES), aligned(1), may_alias)); \
    LANE_OP type type##_load(const void *from) { return *(const type *)from; } \
    LANE_OP void type##_store(void *to, type value) { *(type *)to = value; } \
    LANE_OP type type##_splat(scalar value) { return value - (type){0}; } \
    LANE_OP type type##_lowest(void) { return type##_splat(least); } \
    LANE_OP type type##_highest(void) { return type##_splat(greatest); }
DEFINE_VECTOR(octets, uint8_t, 0, UINT8_MAX)
DEFINE_VECTOR(signed_octets, int8_t, INT8_MIN, INT8_MAX)
DEFINE_VECTOR(unsigned_shorts, uint16_t, 0, UINT16_MAX)
DEFINE_VECTOR(shorts, int16_t, INT16_MIN, INT16_MAX)
DEFINE_VECTOR(unsigned_ints, uint32_t, 0, UINT32_MAX)
DEFINE_VECTOR(ints, int32_t, INT32_MIN, INT32_MAX)
DEFINE_VECTOR(unsigned_longs, uint64_t, 0, UINT64_MAX)
DEFINE_VECTOR(longs, int64_t, INT64_MIN, INT64_MAX)
DEFINE_VECTOR(floats, float, -INFINITY, INFINITY)
DEFINE_VECTOR(doubles, double, -INFINITY, INFINITY)

/* The function `name` for the type of `a`: any type, a float, a code, or a type of pixel. */
#define FOR_ANY(a, name) _Generic((a)[0], \
    uint8_t: octets_##name, int8_t: signed_octets_##name, uint16_t: unsigned_shorts_##name, \
    int16_t: shorts_##name, uint32_t: unsigned_ints_##name, int32_t: ints_##name, \
    uint64_t: unsigned_longs_##name, int64_t: longs_##name, float: floats_##name, \
    double: doubles_##name)
#define FOR_REAL(a, name) _Generic((a)[0], float: floats_##name, double: doubles_##name)
#define FOR_CODE(a, name) _Generic((a)[0], int16_t: shorts_##name, int32_t: ints_##name)
#define FOR_PIXEL(a, name) _Generic((a)[0], uint8_t: octets_##name, \
    uint16_t: unsigned_shorts_##name, float: floats_##name, double: doubles_##name)

#define load(from) floats_load(from)
#define splat(value) floats_splat(value)
#define load_like(like, from) FOR_ANY(like, load)(from)
#define splat_like(like, value) FOR_ANY(like, splat)(value)
#define lowest_like(like) FOR_ANY(like, lowest)()
#define highest_like(like) FOR_ANY(like, highest)()
#define store(to, value) FOR_ANY(value, store)(to, value)
#define halved(a) ((a) / 2)

/* Tests */

#define less(a, b) ((ints)((a) < (b)))
#define at_most(a, b) ((ints)((a) <= (b)))
#define equal(a, b) ((ints)((a) == (b)))
#define keep(test, value) ((__typeof__(value))((test) & (ints)(value)))
#define choose(test, yes, no) ((__typeof__(yes))choose_bits(test, (ints)(yes), (ints)(no)))
/* In a lane of integers, a test that holds is -1. */
#define count_where(tally, test) _Generic((tally)[0], \
    float: (tally) + keep(test, splat_like(tally, 1)), \
    double: (tally) + keep(test, splat_like(tally, 1)), \
    default: (tally) - (__typeof__(tally))(test))

LANE_OP ints choose_bits(ints test, ints yes, ints no) {
#if VECTOR_BYTES == 32
    return (ints)_mm256_blendv_epi8((__m256i)no, (__m256i)yes, (__m256i)test);
#elif defined(NEON)
    return vbslq_s32((uint32x4_t)test, yes, no);
#else
    return (test & yes) | (~test & no);
#endif
}

LANE_OP unsigned lane_bits(ints test) {
#if VECTOR_BYTES == 64
    return _mm512_movepi32_mask((__m512i)test);
#elif defined(X86)
    return X86(movemask_ps)((floats)test);
#elif defined(NEON)
    return vaddvq_s32(test & (ints){1, 2, 4, 8});
#else
    unsigned bits = 0;
    EACH_LANE(LANES) bits |= (test[lane] & 1u) << lane;
    return bits;
#endif
}
#define lowest_bit(bits) __builtin_ctzll(bits)

LANE_OP int any_lane(ints test) {
#if VECTOR_BYTES == 64
    return _mm512_test_epi32_mask((__m512i)test, (__m512i)test) != 0;
#elif defined(X86)
    return X86(movemask_epi8)((x86_integers)test) != 0;
#elif defined(NEON)
    return vmaxvq_u32((uint32x4_t)test) != 0;
#else
    int32_t found = 0;
    EACH_LANE(LANES) found |= test[lane];
    return found != 0;
#endif
}

LANE_OP ints join_tests(ints first, ints second) {
#if VECTOR_BYTES == 64
    __m512i packed = _mm512_packs_epi32((__m512i)first, (__m512i)second);
    return (ints)_mm512_permutexvar_epi64(_mm512_setr_epi64(0, 2, 4, 6, 1, 3, 5, 7), packed);
#elif VECTOR_BYTES == 32
    return (ints)_mm256_permute4x64_epi64(_mm256_packs_epi32((__m256i)first, (__m256i)second), 0xD8);
#elif defined(X86)
    return (ints)_mm_packs_epi32((__m128i)first, (__m128i)second);
#elif defined(NEON)
    return (ints)vuzp1q_s16((int16x8_t)first, (int16x8_t)second);
#else
    shorts joined = {0};
    EACH_LANE(LANES) {
        joined[lane] = (int16_t)first[lane];
        joined[LANES + lane] = (int16_t)second[lane];
    }
    return (ints)joined;
#endif
}

/* Order: by an instruction where the set has one, else by a test */

#define BY_TEST(type, ...) \
    LANE_OP type type##_minimum(type a, type b) { return choose(less(a, b), a, b); } \
    LANE_OP type type##_maximum(type a, type b) { return choose(less(b, a), a, b); }
#define BY_INSTRUCTIONS(type, operand, least, greatest) \
    LANE_OP type type##_minimum(type a, type b) { return (type)least((operand)a, (operand)b); } \
    LANE_OP type type##_maximum(type a, type b) { return (type)greatest((operand)a, (operand)b); }
#define ON_X86(type, operand, suffix) \
    BY_INSTRUCTIONS(type, operand, X86(min_##suffix), X86(max_##suffix))
#if defined(NEON)
#define BASIC(type, x86, neon, operand) BY_INSTRUCTIONS(type, operand, vminq_##neon, vmaxq_##neon)
#elif defined(X86)
#define BASIC(type, x86, neon, operand) ON_X86(type, x86_integers, x86)
#else
#define BASIC BY_TEST
#endif
#if defined(X86) && !defined(__AVX2__)
#define NOT_IN_SSE2 BY_TEST
#else
#define NOT_IN_SSE2 BASIC
#endif
BASIC(octets, epu8, u8, uint8x16_t)
BASIC(shorts, epi16, s16, int16x8_t)
NOT_IN_SSE2(signed_octets, epi8, s8, int8x16_t)
NOT_IN_SSE2(unsigned_shorts, epu16, u16, uint16x8_t)
NOT_IN_SSE2(unsigned_ints, epu32, u32, uint32x4_t)
NOT_IN_SSE2(ints, epi32, s32, int32x4_t)
#ifdef X86
ON_X86(floats, floats, ps)
ON_X86(doubles, doubles, pd)
#else /* NEON's own treat NaN otherwise. */
BY_TEST(floats, )
BY_TEST(doubles, )
#endif
BY_TEST(unsigned_longs, )
BY_TEST(longs, )
#define minimum(a, b) FOR_ANY(a, minimum)(a, b)
#define maximum(a, b) FOR_ANY(a, maximum)(a, b)

/* The maximum, given the minimum. Intel has one port for the widest of those, and two for logic. */
#if VECTOR_BYTES == 64
#define the_other(a, b, least) \
    ((__typeof__(a))_mm512_ternarylogic_epi32((__m512i)(a), (__m512i)(b), (__m512i)(least), 0x96))
#else
#define the_other(a, b, least) maximum(a, b)
#endif

/* Arithmetic */

#define DEFINE_CODE(type, twin) \
    LANE_OP type type##_plus(type a, type b) { return (type)((twin)a + (twin)b); } \
    LANE_OP type type##_minus(type a, type b) { return (type)((twin)a - (twin)b); } \
    LANE_OP type type##_midway(type a, type b) { return type##_plus(a & b, (a ^ b) >> 1); }
DEFINE_CODE(shorts, unsigned_shorts)
DEFINE_CODE(ints, unsigned_ints)
#define wrapping_sum(a, b) FOR_CODE(a, plus)(a, b)
#define wrapping_difference(a, b) FOR_CODE(a, minus)(a, b)
#define midway(a, b) FOR_CODE(a, midway)(a, b)

#ifdef NEON /* which the compiler then joins with a subtraction or a test */
LANE_OP floats floats_magnitude(floats value) { return vabsq_f32(value); }
LANE_OP doubles doubles_magnitude(doubles value) { return vabsq_f64(value); }
#else
LANE_OP floats floats_magnitude(floats value) { return (floats)((ints)value & INT32_MAX); }
LANE_OP doubles doubles_magnitude(doubles value) { return (doubles)((longs)value & INT64_MAX); }
#endif
#define magnitude(value) FOR_REAL(value, magnitude)(value)

#define DEFINE_GAP(type, result) LANE_OP type type##_gap(type a, type b) { return result; }
#ifdef NEON
DEFINE_GAP(octets, vabdq_u8(a, b))
DEFINE_GAP(unsigned_shorts, vabdq_u16(a, b))
#else
DEFINE_GAP(octets, maximum(a, b) - minimum(a, b))
DEFINE_GAP(unsigned_shorts, maximum(a, b) - minimum(a, b))
#endif
DEFINE_GAP(floats, magnitude(a - b))
DEFINE_GAP(doubles, magnitude(a - b))
#define gap(a, b) FOR_PIXEL(a, gap)(a, b)

#ifdef X86
LANE_OP floats floats_root(floats value) { return X86(sqrt_ps)(value); }
LANE_OP doubles doubles_root(doubles value) { return X86(sqrt_pd)(value); }
#elif defined(NEON)
LANE_OP floats floats_root(floats value) { return vsqrtq_f32(value); }
LANE_OP doubles doubles_root(doubles value) { return vsqrtq_f64(value); }
#else
LANE_OP floats floats_root(floats value) {
    EACH_LANE(LANES) value[lane] = __builtin_sqrtf(value[lane]);
    return value;
}
LANE_OP doubles doubles_root(doubles value) {
    EACH_LANE(LANES / 2) value[lane] = __builtin_sqrt(value[lane]);
    return value;
}
#endif
#define root(value) FOR_REAL(value, root)(value)

/* a / x and 1 / root(x), for finite x > 0. Dividing the widest vectors takes 11 to 16 cycles, and a
 * step of Newton's method from the processor's estimate takes 3. */
#if VECTOR_BYTES == 64
LANE_OP floats reciprocal(floats x) {
    floats near = _mm512_rcp14_ps(x);
    return near + near * (1 - x * near);
}
LANE_OP floats inverse_root(floats x) {
    floats near = _mm512_rsqrt14_ps(x);
    return near + near * 0.5f * (1 - x * near * near);
}
#define quotient(a, b) ((a) * reciprocal(b))
#else
#define inverse_root(x) (1 / root(x))
#define quotient(a, b) ((a) / (b))
#endif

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
        return keep((ints)(x > -60), (type)((integers)power + ((integers)whole << MANTISSA))); \
    } \
    /* log2(x) for x >= 1; infinity counts as the next power of 2. */ \
    LANE_OP type type##_binary_log(type x) { \
        const type shifted = splat_like(x, 1ull << MANTISSA); /* its low bits count in ones */ \
        integers exponent = ((integers)x - (integers)splat_like(x, 0.70710678)) >> MANTISSA; \
        type mantissa = (type)((integers)x - (exponent << MANTISSA)); \
        type t = (mantissa - 1) / (mantissa + 1), s = t * t; \
        /* The series of 2 artanh(t) / ln 2. */ \
        type tail = (real)0.961796694 + s * ((real)0.577078016 + s * (real)0.412198583); \
        return ((type)((integers)shifted | exponent) - shifted) \
            + t * ((real)2.88539008 + s * tail); \
    }
ELEMENTARY(floats, float, unsigned_ints, 23)
ELEMENTARY(doubles, double, unsigned_longs, 52)
#define decay(x) FOR_REAL(x, decay)(x)
#define binary_log(x) FOR_REAL(x, binary_log)(x)

/* Between lanes */

LANE_OP int32_t lane_sum(ints value) {
#ifdef NEON
    return vaddvq_s32(value);
#else
    int32_t total = 0;
    EACH_LANE(LANES) total += value[lane];
    return total;
#endif
}

/* By halves, which keeps the chain of additions short */
LANE_OP float float_sum(floats value) {
#if VECTOR_BYTES == 64
    return _mm512_reduce_add_ps(value);
#elif defined(NEON)
    return vaddv_f32(vget_low_f32(value) + vget_high_f32(value));
#else
    float sums[4];
    for (int i = 0; i < 4; i++) sums[i] = LANES == 4 ? value[i] : value[i] + value[(i + 4) % LANES];
    return (sums[0] + sums[2]) + (sums[1] + sums[3]);
#endif
}

#define FORESIGHT 64
#define prefetch(address) __builtin_prefetch(address, 0, 2)

/* Short runs of floats in memory, which the widest vectors would overshoot */

#define FEW (LANES < 8 ? LANES : 8)
typedef float few_floats __attribute__((vector_size(4 * FEW), aligned(1), may_alias));
typedef int32_t few_ints __attribute__((vector_size(4 * FEW), aligned(1), may_alias));

LANE_OP void copy_few(float *to, const float *from) { *(few_floats *)to = *(const few_floats *)from; }

LANE_OP void add_few(float *to, const float *from, ptrdiff_t count) {
    static const int32_t places[8] = {0, 1, 2, 3, 4, 5, 6, 7};
    few_ints within = *(const few_ints *)places < (int32_t)count;
    *(few_floats *)to += (few_floats)(*(const few_ints *)from & within);
}

#ifdef __AVX2__
#define X86_FEW(name) _mm256_##name
#else
#define X86_FEW(name) _mm_##name
#endif

LANE_OP void transpose_four(const float *from, ptrdiff_t from_step, float *to, ptrdiff_t step) {
#ifdef X86
    few_floats rows[4], pairs[4];
    for (int i = 0; i < 4; i++) {
#ifdef __AVX2__
        rows[i] = _mm256_set_m128(
            _mm_loadu_ps(from + (i + 4) * from_step), _mm_loadu_ps(from + i * from_step));
#else
        rows[i] = load(from + i * from_step);
#endif
    }
    for (int i = 0; i < 2; i++) {
        pairs[i] = X86_FEW(unpacklo_ps)(rows[2 * i], rows[2 * i + 1]);
        pairs[2 + i] = X86_FEW(unpackhi_ps)(rows[2 * i], rows[2 * i + 1]);
    }
    for (int i = 0; i < 4; i += 2) {
        rows[i] = X86_FEW(shuffle_ps)(pairs[i], pairs[i + 1], 0x44);
        rows[i + 1] = X86_FEW(shuffle_ps)(pairs[i], pairs[i + 1], 0xEE);
    }
    for (int i = 0; i < 4; i++) *(few_floats *)(to + i * step) = rows[i];
#elif defined(NEON)
    float32x4x2_t even = vzipq_f32(load(from), load(from + 2 * from_step));
    float32x4x2_t odd = vzipq_f32(load(from + from_step), load(from + 3 * from_step));
    for (int i = 0; i < 4; i += 2) {
        store(to + i * step, (floats)vzip1q_f32(even.val[i / 2], odd.val[i / 2]));
        store(to + (i + 1) * step, (floats)vzip2q_f32(even.val[i / 2], odd.val[i / 2]));
    }
#else
    for (int i = 0; i < 4; i++)
        EACH_LANE(FEW) to[i * step + lane] = from[lane * from_step + i];
#endif
}

LANE_OP void transpose(const float *from, ptrdiff_t from_step, float *to, ptrdiff_t step) {
    for (int i = 0; i < FEW; i += 4) transpose_four(from + i, from_step, to + i * step, step);
}

/* Between widths */

typedef int16_t half_shorts __attribute__((vector_size(VECTOR_BYTES / 2), aligned(1), may_alias));

LANE_OP floats shorts_widen(shorts value, int half) {
#ifdef NEON
    ints whole = half ? vmovl_high_s16(value) : vmovl_s16(vget_low_s16(value));
#else
    ints whole = __builtin_convertvector(((const half_shorts *)&value)[half], ints);
#endif
    return __builtin_convertvector(whole, floats);
}
LANE_OP doubles floats_widen(floats value, int half) {
#if VECTOR_BYTES == 64
    return _mm512_cvtps_pd(half ? _mm512_extractf32x8_ps(value, 1) : _mm512_castps512_ps256(value));
#elif VECTOR_BYTES == 32
    return _mm256_cvtps_pd(half ? _mm256_extractf128_ps(value, 1) : _mm256_castps256_ps128(value));
#elif defined(X86)
    return _mm_cvtps_pd(half ? _mm_movehl_ps(value, value) : (__m128)value);
#elif defined(NEON)
    return half ? vcvt_high_f64_f32(value) : vcvt_f64_f32(vget_low_f32(value));
#else
    return (doubles){value[2 * half], value[2 * half + 1]};
#endif
}
#define widen(value, half) \
    _Generic((value)[0], int16_t: shorts_widen, float: floats_widen)(value, half)

LANE_OP floats narrow(doubles first, doubles second) {
#if VECTOR_BYTES == 64
    return _mm512_insertf32x8(_mm512_castps256_ps512(_mm512_cvtpd_ps(first)), _mm512_cvtpd_ps(second), 1);
#elif VECTOR_BYTES == 32
    return _mm256_set_m128(_mm256_cvtpd_ps(second), _mm256_cvtpd_ps(first));
#elif defined(X86)
    return _mm_movelh_ps(_mm_cvtpd_ps(first), _mm_cvtpd_ps(second));
#elif defined(NEON)
    return vcvt_high_f32_f64(vcvt_f32_f64(first), second);
#else
    return (floats){first[0], first[1], second[0], second[1]};
#endif
}

LANE_OP void store_rounded(int16_t *to, floats value) {
    floats half = (floats)(((ints)value & INT32_MIN) | (ints)splat(0.5f));
    ints whole = __builtin_convertvector(value + half, ints);
    *(half_shorts *)to = __builtin_convertvector(whole, half_shorts);
}

#endif
