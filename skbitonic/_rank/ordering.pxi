# The two loops that compare pixels, for each dtype. Nothing else in these kernels depends on it.

ctypedef fused any_lanes_t:
    octets
    signed_octets
    unsigned_shorts
    shorts
    unsigned_ints
    ints
    unsigned_longs
    longs
    floats
    doubles

cdef enum:
    WIRE = 256  # bytes: long enough to hide the cost of reading a network, and in L1 up to 128
    WIRE_VECTORS = WIRE // VECTOR_BYTES

WIRE_BYTES = WIRE

ctypedef void (*combine_t)(void*, void*, void*, Py_ssize_t, bint) noexcept nogil
ctypedef void (*run_network_t)(void*, const Py_ssize_t*, Py_ssize_t) noexcept nogil

cdef struct Ordering:
    combine_t combine
    run_network_t run_network


cdef void combine(
    any_lanes_t* to, any_lanes_t* a, any_lanes_t* b, Py_ssize_t size, bint greatest
) noexcept nogil:
    """The extremes of `size` bytes. `to` may be `a`, and `b` may lie further on in that array."""
    cdef Py_ssize_t i, whole = size // VECTOR_BYTES, rest = size % VECTOR_BYTES
    cdef any_lanes_t last = splat_like(a[0], 0), other = last
    if greatest:
        for i in range(whole):
            to[i] = maximum(a[i], b[i])
    else:
        for i in range(whole):
            to[i] = minimum(a[i], b[i])
    memcpy(&last, a + whole, rest)
    memcpy(&other, b + whole, rest)
    if greatest:
        last = maximum(last, other)
    else:
        last = minimum(last, other)
    memcpy(to + whole, &last, rest)


cdef void run_network(any_lanes_t* wires, const Py_ssize_t* steps, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t step, i
    cdef any_lanes_t* low
    cdef any_lanes_t* high
    cdef any_lanes_t a, b
    for step from 0 <= step < 4 * count by 4:
        low, high = wires + steps[step] * WIRE_VECTORS, wires + steps[step + 1] * WIRE_VECTORS
        if not steps[step + 3]:
            for i in range(WIRE_VECTORS):
                low[i] = minimum(low[i], high[i])
        elif not steps[step + 2]:
            for i in range(WIRE_VECTORS):
                high[i] = maximum(low[i], high[i])
        else:
            for i in range(WIRE_VECTORS):
                a, b = low[i], high[i]
                low[i] = minimum(a, b)
                high[i] = maximum(a, b)


cdef inline Ordering ordering_as(any_lanes_t* _like) noexcept nogil:
    return Ordering(<combine_t>combine[any_lanes_t], <run_network_t>run_network[any_lanes_t])


cdef Ordering ordering_of(const View* array) noexcept nogil:
    cdef bint is_signed = array.kind == b"i"
    if array.kind == b"f":
        return ordering_as(<floats*>NULL) if array.itemsize == 4 else ordering_as(<doubles*>NULL)
    if array.itemsize == 1:
        return ordering_as(<signed_octets*>NULL) if is_signed else ordering_as(<octets*>NULL)
    if array.itemsize == 2:
        return ordering_as(<shorts*>NULL) if is_signed else ordering_as(<unsigned_shorts*>NULL)
    if array.itemsize == 4:
        return ordering_as(<ints*>NULL) if is_signed else ordering_as(<unsigned_ints*>NULL)
    return ordering_as(<longs*>NULL) if is_signed else ordering_as(<unsigned_longs*>NULL)
