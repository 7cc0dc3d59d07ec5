# Quantiles of some of the blocks, and means over those that are softly below a limit.


cdef inline Py_ssize_t move_lower(
    float* values, Py_ssize_t start, Py_ssize_t stop, float pivot
) noexcept nogil:
    """Bring those below `pivot` to the `start`, without a branch. Returns where they end."""
    cdef Py_ssize_t i, end = start
    cdef float value
    for i in range(start, stop):
        value = values[i]
        values[i] = values[end]
        values[end] = value
        end += value < pivot
    return end


cdef float select_rank(float* values, Py_ssize_t stop, Py_ssize_t rank) noexcept nogil:
    """By Hoare's method, which reorders the `values` before `stop`. It is 0 if there are none."""
    cdef Py_ssize_t split, start = 0
    cdef float pivot = 0
    while start <= rank < stop:
        pivot = values[(start + stop) // 2]
        split = move_lower(values, start, stop, pivot)
        if rank < split:
            stop = split
        elif split > start:
            start = split
        else:  # the pivot is the least: pass all that equal it
            start = max(move_lower(values, start, stop, nextafterf(pivot, INFINITY)), start + 1)
    return pivot


def row_quantiles(const float[:, :] values, const unsigned char[:, ::1] used, double share):
    """(row, 1): a quantile, below 1, of the `used` values. Never the least of over three. O(n)."""
    cdef Py_ssize_t row, i, count
    cdef double[:, ::1] out = np.empty((values.shape[0], 1))
    cdef float[::1] chosen = np.empty(values.shape[1] + 1, np.float32)
    for row in range(values.shape[0]):
        count = 0
        for i in range(values.shape[1]):
            chosen[count] = values[row, i]
            count += used[row, i] != 0
        i = max(<Py_ssize_t>(share * count), <Py_ssize_t>(count > 3))
        out[row, 0] = select_rank(&chosen[0], count, i)
    return out.base


def settled_means(
    const float[:, :] guides, const float[:, :] values,  # IN (row, block)
    const unsigned char[:, ::1] used,  # IN (row, block)
    const double[:, ::1] least,  # IN (row, 1): of the limit
    double reach, Py_ssize_t rounds,
    double[:, ::1] means,  # IN and OUT (row, 1); 0 for a row without weight
    double[:, ::1] weights,  # OUT (row, block): those of the last round
):
    """Means over the blocks whose guide is softly below `reach` times the last mean. O(n)."""
    cdef Py_ssize_t row, i, _
    cdef double scale, ratio, total, weighted
    for row in range(values.shape[0]):
        for _ in range(rounds):
            scale = 1 / (max(reach * means[row, 0], least[row, 0]) + 1e-30)
            total = weighted = 0
            for i in range(values.shape[1]):
                ratio = min(guides[row, i] * scale, 1e4)
                ratio *= ratio
                ratio *= ratio
                ratio = used[row, i] / (1 + ratio * ratio)
                weights[row, i] = ratio
                total += ratio
                weighted += ratio * values[row, i]
            means[row, 0] = weighted / max(total, 1e-300)
