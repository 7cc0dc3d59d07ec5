/* Lane-by-lane extremes of arrays of any type.
 *
 * Macros, so that they suit every type and can promise the compiler that no lane reads what an
 * earlier one wrote: `to` may be `a`, and `b` may lie further on in the same array. */
#ifndef SKBITONIC_ORDERED_H
#define SKBITONIC_ORDERED_H

#if defined(__clang__)
#define INDEPENDENT _Pragma("clang loop vectorize(assume_safety)")
#else
#define INDEPENDENT _Pragma("GCC ivdep")
#endif
#define LESSER(a, b) ((a) < (b) ? (a) : (b))
#define GREATER(a, b) ((a) > (b) ? (a) : (b))
#define EACH_INDEPENDENT(count) INDEPENDENT for (Py_ssize_t i_ = 0; i_ < (count); i_++)
#define store_lesser(to, a, b, count) \
    EACH_INDEPENDENT(count) (to)[i_] = LESSER((a)[i_], (b)[i_])
#define store_greater(to, a, b, count) \
    EACH_INDEPENDENT(count) (to)[i_] = GREATER((a)[i_], (b)[i_])
#define exchange(low, high, count) EACH_INDEPENDENT(count) { \
    __typeof__(*(low)) a_ = (low)[i_], b_ = (high)[i_]; \
    (low)[i_] = LESSER(a_, b_); \
    (high)[i_] = GREATER(a_, b_); \
}

#endif
