/* Counting, for the sliding rank kernels: sets held as bytes, and histograms of 16 bins. */
#ifndef SKBITONIC_TALLIES_H
#define SKBITONIC_TALLIES_H

#include <string.h>

#include "_simd/lanes.h"

/* 64 bytes, each 0 or 255, as the bits of a word. */
LANE_OP uint64_t member_bits(const uint8_t *members) {
    uint64_t bits = 0;
#ifdef X86
    for (int i = 0; i < 64; i += VECTOR_BYTES)
        bits |= (uint64_t)(uint32_t)X86(movemask_epi8)((x86_integers)*(const ints *)(members + i))
                << i;
#elif defined(NEON)
    octets own = (octets)unsigned_longs_splat(0x8040201008040201u), parts[4];
    for (int i = 0; i < 4; i++) parts[i] = octets_load(members + 16 * i) & own;
    octets sums = vpaddq_u8(vpaddq_u8(parts[0], parts[1]), vpaddq_u8(parts[2], parts[3]));
    bits = ((unsigned_longs)vpaddq_u8(sums, sums))[0];
#else
    for (int i = 0; i < 64; i += 8) {
        uint64_t eight;
        memcpy(&eight, members + i, 8);
#if __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__
        eight = __builtin_bswap64(eight);
#endif
        /* Byte j keeps bit j, and the product sums all the bytes in its top one. */
        bits |= ((eight & 0x8040201008040201u) * 0x0101010101010101u) >> 56 << i;
    }
#endif
    return bits;
}

LANE_OP int count_bits(uint64_t bits) {
#if defined(__x86_64__) && !defined(__POPCNT__) /* where the builtin is a library call */
    bits -= (bits >> 1) & 0x5555555555555555u;
    bits = (bits & 0x3333333333333333u) + ((bits >> 2) & 0x3333333333333333u);
    return (((bits + (bits >> 4)) & 0x0f0f0f0f0f0f0f0fu) * 0x0101010101010101u) >> 56;
#else
    return __builtin_popcountll(bits);
#endif
}

/* The place of the set bit that has `skipped` others below it. */
LANE_OP int place_of_bit(uint64_t bits, int skipped) {
#ifdef __BMI2__
    bits = _pdep_u64((uint64_t)1 << skipped, bits);
#else
    while (skipped--) bits &= bits - 1;
#endif
    return __builtin_ctzll(bits);
}

LANE_OP int bit_length(uint64_t value) { return value ? 64 - __builtin_clzll(value) : 0; }

/* Histograms are cumulative: bin i counts the values up to i. `width` is the bytes in a bin, 2 or
 * 4, and a constant wherever these are used. */
#define EACH_VECTOR(width) for (int part = 0; part < 16 * (width) / VECTOR_BYTES; part++)
#define AS(type, bins) (((type *)(bins))[part])

LANE_OP void copy_bins(void *to, const void *bins, int width) {
    EACH_VECTOR(width) AS(unsigned_shorts, to) = AS(const unsigned_shorts, bins);
}

LANE_OP void add_bins(void *to, const void *bins, int width) {
    EACH_VECTOR(width) {
        if (width == 2) AS(unsigned_shorts, to) += AS(const unsigned_shorts, bins);
        else AS(unsigned_ints, to) += AS(const unsigned_ints, bins);
    }
}

LANE_OP void subtract_bins(void *from, const void *bins, int width) {
    EACH_VECTOR(width) {
        if (width == 2) AS(unsigned_shorts, from) -= AS(const unsigned_shorts, bins);
        else AS(unsigned_ints, from) -= AS(const unsigned_ints, bins);
    }
}

LANE_OP void exchange_bins(void *to, const void *entering, const void *leaving, int width) {
    EACH_VECTOR(width) {
        if (width == 2)
            AS(unsigned_shorts, to) +=
                AS(const unsigned_shorts, entering) - AS(const unsigned_shorts, leaving);
        else
            AS(unsigned_ints, to) +=
                AS(const unsigned_ints, entering) - AS(const unsigned_ints, leaving);
    }
}

/* The first bin whose count is above `rank`. There must be one. */
LANE_OP int bin_of_rank(const void *bins, uint32_t rank, int width) {
#ifdef X86
    uint64_t above = 0;
    EACH_VECTOR(width) {
        x86_integers test = width == 2
            ? (x86_integers)(AS(const unsigned_shorts, bins) > (uint16_t)rank)
            : (x86_integers)(AS(const ints, bins) > (int32_t)rank);
        above |= (uint64_t)(uint32_t)X86(movemask_epi8)(test) << part * VECTOR_BYTES;
    }
    return (unsigned)__builtin_ctzll(above) / width;
#elif defined(NEON)
    shorts narrow = {0};
    ints wide = {0};
    EACH_VECTOR(width) {
        if (width == 2) narrow -= AS(const unsigned_shorts, bins) <= (uint16_t)rank;
        else wide -= AS(const unsigned_ints, bins) <= rank;
    }
    return width == 2 ? vaddvq_s16(narrow) : vaddvq_s32(wide);
#else
    int bin = 0;
    const uint16_t *narrow = bins;
    const uint32_t *wide = bins;
    EACH_LANE(16) bin += (width == 2 ? narrow[lane] : wide[lane]) <= rank;
    return bin;
#endif
}

#endif
