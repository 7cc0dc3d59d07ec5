# The vectors of lanes.h. Cython takes them for scalars and leaves their operators to the C
# compiler. So:
#
# - Declare every vector variable, and wrap scalars in splat() or splat_like().
# - An operation that takes any type returns `vector`, which does not exist in C. The build fails if
#   Cython makes a temporary of it, as for `a, b = f(), g()` or `f() if c else g()`.
# - Name the type when such a result is passed to a generic function: `insert[shorts](...)`.
# - In a helper that indexes a memoryview, hand vectors back through a pointer, since the
#   bounds-checked build returns 0 on error.
# - Step over a row with `for at from start <= at < stop by LANES`: range() needs a literal step.

from libc.stdint cimport int16_t, int32_t, uint8_t, uint16_t

cdef extern from "_simd/lanes.h" nogil:
    enum:
        VECTOR_BYTES
        LANES  # in `floats` and `ints`
        SHORT_LANES  # in `shorts`: twice as many
        FEW  # floats: LANES, but at most 8
        FORESIGHT  # values by which to prefetch, where rows are too many for the processor

    ctypedef unsigned char octets
    ctypedef signed char signed_octets
    ctypedef unsigned short unsigned_shorts
    ctypedef short shorts
    ctypedef unsigned int unsigned_ints
    ctypedef int ints
    ctypedef unsigned long long unsigned_longs
    ctypedef long long longs
    ctypedef float floats
    ctypedef double doubles
    ctypedef long vector "any_vector"
    # For a helper that would run short of registers in its caller
    ctypedef void apart "__attribute__((noinline)) void"

    floats load(const float* source)
    floats splat(float value)
    vector load_like(...)  # (like, source): of the type of the vector `like`
    vector splat_like(...)  # (like, value)
    vector lowest_like(...)  # (like): the least value of the type, or minus infinity
    vector highest_like(...)  # (like)
    void store(...)  # (target, value)

    # A test is all ones in the lanes where it holds, whatever their width. With NaN it never holds.
    ints less(...)  # (a, b)
    ints at_most(...)  # (a, b)
    ints equal(...)  # (a, b)
    ints join_tests(ints first, ints second)  # two tests of `floats` as one of `shorts`
    bint any_lane(ints test)
    unsigned lane_bits(ints test)  # of a test of `floats` or `ints`, with lane 0 the lowest
    int lowest_bit(unsigned long long bits)  # its place; `bits` is not 0
    vector keep(...)  # (test, value): 0 where the test fails
    vector choose(...)  # (test, yes, no)
    vector count_where(...)  # (tally, test): 1 more where the test holds

    vector minimum(...)  # (a, b): b where either is NaN
    vector maximum(...)  # (a, b): likewise
    vector the_other(...)  # (a, b, their minimum), for integers
    vector halved(...)  # (a), rounded down if unsigned

    # Of `code_lanes_t`
    vector wrapping_sum(...)  # (a, b)
    vector wrapping_difference(...)  # (a, b)
    vector midway(...)  # (a, b): their mean, rounded down

    # Of `pixel_lanes_t`
    vector gap(...)  # (a, b): the size of their difference, which cannot wrap

    # Of `real_lanes_t`
    vector magnitude(...)  # (x)
    vector root(...)  # (x)
    vector decay(...)  # (x): 2^x for x <= 0; 0 for NaN and below 2^-60
    vector binary_log(...)  # (x), for x >= 1

    # To about 2e-7, for finite x > 0
    floats quotient(floats a, floats x)
    floats inverse_root(floats x)

    int32_t lane_sum(ints value)
    float float_sum(floats value)
    void prefetch(const void* address)  # which need not be valid
    void copy_few(float* target, const float* source)
    void add_few(float* target, const float* source, Py_ssize_t count)  # rewrites all FEW
    # A square of FEW rows, each a step from the last, to another that does not overlap it
    void transpose(const float* source, Py_ssize_t source_step, float* target, Py_ssize_t step)

    vector widen(...)  # (value, half): half 0 or 1; `shorts` give `floats`, and those `doubles`
    floats narrow(doubles first, doubles second)
    # The low 16 bits of the nearest integer, with halves away from zero. Needs |value| < 2^31.
    void store_rounded(int16_t* target, floats value)

# A helper that is generic in a vector which it is not given takes `_like`, a null pointer to one.
ctypedef fused code_t:
    int16_t
    int32_t

ctypedef fused code_lanes_t:
    shorts
    ints

ctypedef fused pixel_t:
    uint8_t
    uint16_t
    float
    double

ctypedef fused pixel_lanes_t:
    octets
    unsigned_shorts
    floats
    doubles

ctypedef fused real_lanes_t:
    floats
    doubles
