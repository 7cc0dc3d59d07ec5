# The vector types of lanes.h. Cython takes them for scalars and leaves their operators to the C
# compiler. So: declare every vector variable, wrap scalars in splat(), and in a helper that indexes
# a memoryview hand vectors back through a pointer (the bounds-checked build returns 0 on error).
# Step over a row with `for at from start <= at < stop by LANES`: range() needs a literal step.

from libc.stdint cimport int16_t

cdef extern from "lanes.h" nogil:
    enum:
        LANES  # in `floats` and `ints`
        SHORT_LANES  # in `shorts`: twice as many

    ctypedef float floats
    ctypedef int ints
    ctypedef short shorts

    floats load(const float* source)
    void store(float* target, floats value)
    floats splat(float value)
    ints less(floats a, floats b)
    ints at_most(floats a, floats b)
    floats keep(ints test, floats value)
    floats choose(ints test, floats yes, floats no)
    floats magnitude(floats value)
    floats minimum(floats a, floats b)
    floats maximum(floats a, floats b)
    floats root(floats value)
    bint any_lane(ints test)

    shorts load_shorts(const int16_t* source)
    void store_shorts(int16_t* target, shorts value)
    shorts splat_shorts(int16_t value)
    shorts shorts_less(shorts a, shorts b)
    shorts shorts_equal(shorts a, shorts b)
    shorts choose_shorts(shorts test, shorts yes, shorts no)
    shorts wrapping_difference(shorts a, shorts b)
    shorts shorts_minimum(shorts a, shorts b)
    shorts shorts_maximum(shorts a, shorts b)
    shorts join_tests(ints first, ints second)
    floats widen(shorts value, int half)
    void store_rounded(int16_t* target, floats value)
