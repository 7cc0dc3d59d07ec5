# The vectors of typed_lanes.h; the rules of lanes.pxd hold. The operations are C macros that take
# any of the types, so their arguments are left open here and their result is nominal. Cython
# must never hold one in a temporary of that type: no `a, b = f(), g()` and no `f() if c else g()`.

from libc.stdint cimport uint8_t, uint16_t

from .lanes cimport floats, ints

cdef extern from "typed_lanes.h" nogil:
    enum:
        VECTOR_BYTES

    ctypedef unsigned char octets
    ctypedef unsigned short unsigned_shorts
    ctypedef double doubles

    floats narrowed(doubles first, doubles second)
    doubles widened(floats value, int half)

    octets read_like(...)  # (like, pointer)
    void write_lanes(...)  # (pointer, value)
    octets spread_like(...)  # (like, scalar)
    ints not_above(...)  # (a, b)
    octets only(...)  # (test, value)
    octets pick(...)  # (test, yes, no)
    octets lesser(...)  # (a, b)
    octets greater(...)  # (a, b)
    octets gap(...)  # (a, b)
    octets halved(...)  # (a), rounded down for integers
    octets count_where(...)  # (tally, test)
    floats decay(...)  # (x)
    floats binary_log(...)  # (x)
    floats square_root(...)  # (x)

ctypedef fused value_t:
    uint8_t
    uint16_t
    float
    double

# A helper that is generic in these takes a first argument `like`, a null pointer to the type.
ctypedef fused vector_t:
    octets
    unsigned_shorts
    floats
    doubles

ctypedef fused reals_t:
    floats
    doubles
