"""One rank of a small window, by a min/max network whose lanes are neighbouring pixels."""

from cython.parallel cimport prange, threadid
from libc.string cimport memcpy

from skbitonic._kernels.ordered cimport exchange, ordered_t, store_greater, store_lesser

cdef enum:
    WIRE = 256  # bytes: long enough to hide the cost of reading the network, and in L1 up to 128

WIRE_BYTES = WIRE


cdef inline void select_lanes(
    const ordered_t* source,
    ordered_t* result,
    Py_ssize_t size,
    const Py_ssize_t[::1] offsets,
    const Py_ssize_t[:, ::1] network,
    Py_ssize_t rank,
    ordered_t* wires,
) noexcept nogil:
    cdef Py_ssize_t lanes = WIRE // sizeof(ordered_t), i
    cdef ordered_t* low
    cdef ordered_t* high
    for i in range(offsets.shape[0]):
        memcpy(wires + i * lanes, source + offsets[i], size)
    for i in range(network.shape[0]):
        low, high = wires + network[i, 0] * lanes, wires + network[i, 1] * lanes
        if not network[i, 3]:
            store_lesser(low, low, high, lanes)
        elif not network[i, 2]:
            store_greater(high, low, high, lanes)
        else:
            exchange(low, high, lanes)
    memcpy(result, wires + rank * lanes, size)


def select(
    const ordered_t[::1] source,
    ordered_t[::1] result,
    const Py_ssize_t[::1] offsets,
    const Py_ssize_t[:, ::1] network,
    Py_ssize_t rank,
    ordered_t[:, ::1] scratch,
):
    """Each row of `network` is two wires, and whether their lesser and their greater are needed.

    Each row of `scratch` is one thread's, with WIRE_BYTES for every offset.
    """
    cdef Py_ssize_t lanes = WIRE // sizeof(ordered_t), index, start
    cdef Py_ssize_t whole = result.shape[0] // lanes, rest = result.shape[0] % lanes
    cdef int workers = scratch.shape[0]
    for index in prange(whole, nogil=True, num_threads=workers, schedule="static"):
        start = index * lanes
        select_lanes(
            &source[start], &result[start], WIRE, offsets, network, rank, &scratch[threadid(), 0]
        )
    if rest:
        start, rest = whole * lanes, rest * sizeof(ordered_t)
        select_lanes(&source[start], &result[start], rest, offsets, network, rank, &scratch[0, 0])
