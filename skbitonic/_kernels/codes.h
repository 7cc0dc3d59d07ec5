/* Vectors of signed integers whose lanes have `size` bytes, 2 or 4.
 *
 * `size` is a constant wherever these are inlined, so one source serves every width. Sums and
 * differences wrap. */
#ifndef SKBITONIC_CODES_H
#define SKBITONIC_CODES_H

#include "lanes.h"

typedef ints codes;
typedef int8_t signed_bytes VECTOR;
typedef uint8_t unsigned_bytes VECTOR;
typedef uint32_t unsigned_ints VECTOR;

#define BY_SIZE(two, four, op) (size == 2 ? (codes)((two)a op (two)b) : (codes)((four)a op (four)b))
#define BINARY(name) LANE_OP codes name(int size, codes a, codes b)

BINARY(plus) { return BY_SIZE(unsigned_shorts, unsigned_ints, +); }
BINARY(minus) { return BY_SIZE(unsigned_shorts, unsigned_ints, -); }
BINARY(under) { return BY_SIZE(shorts, ints, <); }
BINARY(same) { return BY_SIZE(shorts, ints, ==); }

LANE_OP codes load_codes(const void *from) { return *(const codes *)from; }
LANE_OP void store_codes(void *to, codes value) { *(codes *)to = value; }
LANE_OP codes every(int size, int32_t value) {
    return size == 2 ? (codes)splat_shorts((int16_t)value) : (codes)(value - (codes){0});
}
/* The largest code, which stands for no value at all. */
LANE_OP codes nothing(int size) { return every(size, size == 2 ? INT16_MAX : INT32_MAX); }
LANE_OP codes pick(codes test, codes yes, codes no) { return (test & yes) | (~test & no); }

#ifdef __AVX2__
#define OF_INTS(name, test) (codes)X86(name##_epi32)((x86_integers)a, (x86_integers)b)
#else
#define OF_INTS(name, test) pick(test, a, b)
#endif
BINARY(lesser) {
    return size == 2 ? (codes)shorts_minimum((shorts)a, (shorts)b) : OF_INTS(min, a < b);
}
BINARY(greater) {
    return size == 2 ? (codes)shorts_maximum((shorts)a, (shorts)b) : OF_INTS(max, a > b);
}
/* The mean, rounded down. */
BINARY(midway) {
    return plus(size, a & b, size == 2 ? (codes)((shorts)(a ^ b) >> 1) : (codes)((a ^ b) >> 1));
}

/* `as_bytes` packs a - origin and b - origin, of 2-byte lanes, into bytes that saturate.
 * `pair_sums` adds up the two unsigned bytes that stand where it put each lane. */
#ifdef X86

LANE_OP codes as_bytes(codes a, codes b, codes origin) {
    return (codes)X86(packs_epi16)(
        X86(subs_epi16)((x86_integers)a, (x86_integers)origin),
        X86(subs_epi16)((x86_integers)b, (x86_integers)origin)
    );
}
LANE_OP codes pair_sums(codes bytes) {
    x86_integers zero = {0}, all = (x86_integers)bytes;
    return (codes)X86(add_epi16)(X86(unpacklo_epi8)(all, zero), X86(unpackhi_epi8)(all, zero));
}

#else

LANE_OP unsigned_shorts low_byte_(codes value, codes origin) {
    codes low = minus(2, greater(2, origin, every(2, INT16_MIN + 128)), every(2, 128));
    codes high = plus(2, lesser(2, origin, every(2, INT16_MAX - 127)), every(2, 127));
    return (unsigned_shorts)minus(2, lesser(2, greater(2, value, low), high), origin) & 255;
}
LANE_OP codes as_bytes(codes a, codes b, codes origin) {
    return (codes)(low_byte_(a, origin) | low_byte_(b, origin) << 8);
}
LANE_OP codes pair_sums(codes bytes) {
    return (codes)(((unsigned_shorts)bytes & 255) + ((unsigned_shorts)bytes >> 8));
}

#endif

/* The two loops that take most of the time. Inlined in a kernel they run short of registers. */
#define HOT_LOOP static __attribute__((noinline, unused))

typedef struct {
    codes *values; /* `nothing` where a lane has none; room for 2 * (length + GROUP) */
    Py_ssize_t length; /* a multiple of GROUP */
    codes count; /* of each lane's values */
    codes least;
    int span; /* a guess at the power of two, to 256, that results lie within above `least` */
} Pool;

#define SUMS 4 /* side by side, to hide the latency of each */
#define GROUP (2 * SUMS)
#define BYTE_RUN (255 / SUMS * SUMS) /* vectors that can be counted in bytes */

#define DEFINE_GATHER(name, size, type, floored)                                                \
    HOT_LOOP void name(                                                                         \
        Pool *pool, const char *centre, const Py_ssize_t *offsets, Py_ssize_t length,           \
        const codes *floors                                                                     \
    ) {                                                                                         \
        codes *values = pool->values, least = nothing(size);                                    \
        type count = (type)every(size, length);                                                 \
        _Pragma("GCC unroll 4") for (Py_ssize_t k = 0; k < length; k++) {                       \
            codes value = load_codes(centre + size * offsets[k]);                               \
            values[k] = value = floored ? greater(size, value, floors[k]) : value;              \
            least = lesser(size, least, value);                                                 \
            count += (type)same(size, value, nothing(size));                                    \
        }                                                                                       \
        for (int k = 0; k < GROUP; k++) values[length + k] = nothing(size);                     \
        pool->length = (length + GROUP - 1) / GROUP * GROUP;                                    \
        pool->count = (codes)count;                                                             \
        pool->least = least;                                                                    \
    }
DEFINE_GATHER(gather_shorts, 2, shorts, 0)
DEFINE_GATHER(gather_ints, 4, ints, 0)
DEFINE_GATHER(gather_floored_shorts, 2, shorts, 1)
DEFINE_GATHER(gather_floored_ints, 4, ints, 1)

/* Fill the pool with the codes at `offsets`, each raised to its floor unless those are NULL. */
#define gather(size, pool, centre, offsets, length, floors)                                     \
    ((floors) ? (size == 2 ? gather_floored_shorts : gather_floored_ints)                       \
              : (size == 2 ? gather_shorts : gather_ints))(                                     \
        pool, (const char *)(centre), offsets, length, floors)

/* The byte of each rank, counted from -128 and at most `span` - 1, found a bit at a time. */
LANE_OP codes bisect_bytes(const codes *packed, Py_ssize_t length, codes ranks, int span) {
    codes found = {0};
    for (int bit = span / 2; bit; bit /= 2) {
        codes trial = found | every(2, bit), below = {0};
        signed_bytes limit = (signed_bytes)as_bytes(trial, trial, every(2, 128));
        for (Py_ssize_t k = 0; k < length;) {
            Py_ssize_t stop = length - k < BYTE_RUN ? length : k + BYTE_RUN;
            unsigned_bytes sums[SUMS] = {0};
            for (; k < stop; k += SUMS)
                for (int i = 0; i < SUMS; i++)
                    sums[i] -= (unsigned_bytes)((signed_bytes)packed[k + i] < limit);
            below = plus(2, below, pair_sums((codes)((sums[0] + sums[1]) + (sums[2] + sums[3]))));
        }
        found |= every(2, bit) & ~under(2, ranks, below);
    }
    return found;
}

/* The 2-byte code of each rank less `low`, clamped to 0..255. Packed into bytes, two values are
 * compared and counted by each operation. The last result suggests how many bits this one needs. */
HOT_LOOP codes by_bytes(Pool *pool, codes ranks, codes low) {
    const codes *values = pool->values;
    Py_ssize_t length = pool->length / 2;
    codes *packed = pool->values + pool->length, origin = plus(2, low, every(2, 128));
    for (Py_ssize_t k = 0; k < length; k += SUMS)
        for (int i = 0; i < SUMS; i++)
            packed[k + i] = as_bytes(values[2 * (k + i)], values[2 * (k + i) + 1], origin);

    codes found, filled = under(2, ranks, pool->count);
    int span = pool->span;
    for (;; span = 256) {
        found = bisect_bytes(packed, length, ranks, span) & filled;
        if (span == 256 || !any_lane(same(2, found, every(2, span - 1)))) break;
    }
    int wider = (span < 256) & any_lane(under(2, every(2, span * 7 / 8), found));
    int narrower = (span > 16) & !any_lane(under(2, every(2, span * 5 / 16), found));
    pool->span = span << wider >> narrower;
    return found;
}

#endif
