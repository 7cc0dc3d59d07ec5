/* The loops of selection.pxd that need C: those that must not be inlined, and those on bytes. */
#ifndef SKBITONIC_SELECTION_H
#define SKBITONIC_SELECTION_H

#include "lanes.h"

/* The two loops that take most of the time. Inlined in a kernel they run short of registers. */
#define HOT_LOOP static __attribute__((noinline, unused))

/* Its vectors are `shorts` or `ints`. The highest code stands for no value. */
typedef struct {
    ints *values; /* with room for 2 * (length + GROUP) */
    Py_ssize_t length; /* a multiple of GROUP */
    ints count; /* of each lane's values */
    ints least;
    int span; /* a guess at the power of two, to 256, that results lie within above `least` */
} Pool;

#define SUMS 4 /* side by side, to hide the latency of each */
#define GROUP (2 * SUMS)
#define BYTE_RUN (255 / SUMS * SUMS) /* vectors that can be counted in bytes */

#define DEFINE_GATHER(type, name, floored) \
    HOT_LOOP void type##_##name( \
        Pool *pool, const void *centre, const Py_ssize_t *offsets, Py_ssize_t length, \
        const type *floors \
    ) { \
        type *values = (type *)pool->values, nothing = type##_highest(), least = nothing; \
        type count = type##_splat(length); \
        _Pragma("GCC unroll 4") for (Py_ssize_t k = 0; k < length; k++) { \
            type value = type##_load((const char *)centre + sizeof(least[0]) * offsets[k]); \
            values[k] = value = floored ? maximum(value, floors[k]) : value; \
            least = minimum(least, value); \
            count += value == nothing; \
        } \
        for (int k = 0; k < GROUP; k++) values[length + k] = nothing; \
        pool->length = (length + GROUP - 1) / GROUP * GROUP; \
        pool->count = (ints)count; \
        pool->least = (ints)least; \
    }
DEFINE_GATHER(shorts, gather, 0)
DEFINE_GATHER(ints, gather, 0)
DEFINE_GATHER(shorts, gather_floored, 1)
DEFINE_GATHER(ints, gather_floored, 1)
#define fill_pool(pool, centre, offsets, length, floors) \
    ((floors) ? FOR_CODE(*(floors), gather_floored) : FOR_CODE(*(floors), gather))( \
        pool, centre, offsets, length, floors)

/* `as_bytes` packs a - origin and b - origin into bytes that saturate. `pair_sums` adds up the two
 * bytes that stand where it put each lane. */
#ifdef X86

LANE_OP signed_octets as_bytes(shorts a, shorts b, shorts origin) {
    return (signed_octets)X86(packs_epi16)(
        X86(subs_epi16)((x86_integers)a, (x86_integers)origin),
        X86(subs_epi16)((x86_integers)b, (x86_integers)origin)
    );
}
LANE_OP shorts pair_sums(octets bytes) {
    x86_integers zero = {0}, all = (x86_integers)bytes;
    return (shorts)X86(unpacklo_epi8)(all, zero) + (shorts)X86(unpackhi_epi8)(all, zero);
}

#elif defined(NEON)

LANE_OP signed_octets as_bytes(shorts a, shorts b, shorts origin) {
    return vqmovn_high_s16(vqmovn_s16(vqsubq_s16(a, origin)), vqsubq_s16(b, origin));
}
LANE_OP shorts pair_sums(octets bytes) {
    return (shorts)vaddl_u8(vget_low_u8(bytes), vget_high_u8(bytes));
}

#else

LANE_OP unsigned_shorts low_byte(shorts value, shorts origin) {
    shorts low = maximum(origin, shorts_splat(INT16_MIN + 128)) - 128;
    shorts high = minimum(origin, shorts_splat(INT16_MAX - 127)) + 127;
    return (unsigned_shorts)(minimum(maximum(value, low), high) - origin) & 255;
}
LANE_OP signed_octets as_bytes(shorts a, shorts b, shorts origin) {
    return (signed_octets)(low_byte(a, origin) | low_byte(b, origin) << 8);
}
LANE_OP shorts pair_sums(octets bytes) {
    return (shorts)(((unsigned_shorts)bytes & 255) + ((unsigned_shorts)bytes >> 8));
}

#endif

/* The byte of each rank, counted from -128 and at most `span` - 1, found a bit at a time. */
LANE_OP shorts bisect_bytes(const signed_octets *packed, Py_ssize_t length, shorts ranks, int span) {
    shorts found = {0};
    for (int16_t bit = span / 2; bit; bit /= 2) {
        shorts trial = found | bit, below = {0};
        signed_octets limit = as_bytes(trial, trial, shorts_splat(128));
        for (Py_ssize_t k = 0; k < length;) {
            Py_ssize_t stop = length - k < BYTE_RUN ? length : k + BYTE_RUN;
            octets sums[SUMS] = {0};
            for (; k < stop; k += SUMS)
                for (int i = 0; i < SUMS; i++) sums[i] -= (octets)(packed[k + i] < limit);
            below = wrapping_sum(below, pair_sums((sums[0] + sums[1]) + (sums[2] + sums[3])));
        }
        found |= bit & ~(ranks < below);
    }
    return found;
}

/* Packed into bytes, two values are compared and counted by each operation. The last result
 * suggests how many bits this one needs. */
HOT_LOOP shorts by_bytes(Pool *pool, shorts ranks, shorts low) {
    const shorts *values = (const shorts *)pool->values;
    Py_ssize_t length = pool->length / 2;
    signed_octets *packed = (signed_octets *)(pool->values + pool->length);
    shorts origin = wrapping_sum(low, shorts_splat(128));
    for (Py_ssize_t k = 0; k < length; k += SUMS)
        for (int i = 0; i < SUMS; i++)
            packed[k + i] = as_bytes(values[2 * (k + i)], values[2 * (k + i) + 1], origin);

    shorts found, filled = ranks < (shorts)pool->count;
    int span = pool->span;
    for (;; span = 256) {
        found = bisect_bytes(packed, length, ranks, span) & filled;
        if (span == 256 || !any_lane(equal(found, shorts_splat(span - 1)))) break;
    }
    int wider = (span < 256) & any_lane(less(shorts_splat(span * 7 / 8), found));
    int narrower = (span > 16) & !any_lane(less(shorts_splat(span * 5 / 16), found));
    pool->span = span << wider >> narrower;
    return found;
}

/* Counts too large for a lane are kept in an array. */
#define DEFINE_COUNTS(type, scalar) \
    LANE_OP void type##_add_to_counts(int32_t *counts, type tally) { \
        scalar lanes[VECTOR_BYTES]; \
        store(lanes, tally); \
        EACH_LANE(VECTOR_BYTES / sizeof(scalar)) counts[lane] += (int32_t)lanes[lane]; \
    } \
    LANE_OP ints type##_positive(const int32_t *counts) { \
        scalar lanes[VECTOR_BYTES]; \
        EACH_LANE(VECTOR_BYTES / sizeof(scalar)) lanes[lane] = counts[lane] > 0; \
        return at_most(type##_splat(1), type##_load(lanes)); \
    }
DEFINE_COUNTS(octets, uint8_t)
DEFINE_COUNTS(unsigned_shorts, uint16_t)
DEFINE_COUNTS(floats, float)
DEFINE_COUNTS(doubles, double)
#define add_to_counts(counts, tally) FOR_PIXEL(tally, add_to_counts)(counts, tally)
#define positive_like(like, counts) FOR_PIXEL(like, positive)(counts)

#endif
