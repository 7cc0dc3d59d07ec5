# One rank of a small window, by a min/max network whose lanes are neighbouring pixels.


cdef inline void select_by_network(
    run_network_t run, const char* source, char* result, Py_ssize_t size,
    const Py_ssize_t[::1] offsets, const Py_ssize_t[:, ::1] network, Py_ssize_t rank,
    uint8_t* wires,
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(offsets.shape[0]):
        memcpy(wires + i * WIRE, source + offsets[i], size)
    if network.shape[0]:
        run(wires, &network[0, 0], network.shape[0])
    memcpy(result, wires + rank * WIRE, size)


def rank_by_network(
    source,  # IN (place), of any dtype
    const Py_ssize_t[::1] offsets,  # IN (neighbour), in bytes
    const Py_ssize_t[:, ::1] network,  # IN (step, 4): two wires; is the lesser needed? the greater?
    Py_ssize_t rank,
    uint8_t[:, ::1] scratch,  # (thread, WIRE_BYTES for each neighbour)
    result,  # OUT (place less the window's span)
):
    """O(steps) a pixel, which is O(n log^2 n) for n neighbours."""
    cdef View pixels, out
    fill_view(&pixels, source, False)
    fill_view(&out, result, True)
    cdef run_network_t run = ordering_of(&pixels).run_network
    cdef Py_ssize_t piece, start, size = result.nbytes, whole = size - size % WIRE
    cdef int workers = scratch.shape[0]
    for piece in prange(size // WIRE, nogil=True, num_threads=workers, schedule="guided"):
        start = piece * WIRE
        select_by_network(
            run, pixels.data + start, out.data + start, WIRE, offsets, network, rank,
            &scratch[threadid(), 0],
        )
    if size > whole:
        select_by_network(
            run, pixels.data + whole, out.data + whole, size - whole, offsets, network, rank,
            &scratch[0, 0],
        )
