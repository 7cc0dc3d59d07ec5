# Small matrices, stored by rows that are padded to whole vectors.

cdef enum:
    PANEL = 4  # rows worked out at once


cdef void transpose_matrix(
    const float* source, Py_ssize_t rows, Py_ssize_t columns, Py_ssize_t source_step, float* target,
    Py_ssize_t step,
) noexcept nogil:
    cdef Py_ssize_t i, j
    for i from 0 <= i < rows by FEW:
        for j from 0 <= j < columns by FEW:
            transpose(source + i * source_step + j, source_step, target + j * step + i, step)


cdef inline void add_vectors(
    Py_ssize_t vectors, const float* weights, Py_ssize_t weight_step, Py_ssize_t next_weights,
    const float* rows, Py_ssize_t row_step, Py_ssize_t count, float scale, float* out,
    Py_ssize_t out_step,
) noexcept nogil:
    cdef Py_ssize_t i, j, k
    cdef floats total[PANEL][4]
    cdef floats weight
    for j in range(PANEL):
        for i in range(vectors):
            total[j][i] = splat(0)
    for k in range(count):
        for j in range(PANEL):
            weight = splat(weights[k * weight_step + j * next_weights])
            for i in range(vectors):
                total[j][i] += weight * load(rows + k * row_step + i * LANES)
    for j in range(PANEL):
        for i in range(vectors):
            store(out + i * LANES, load(out + i * LANES) + splat(scale) * total[j][i])
        out += out_step


cdef void add_panel(
    const float* weights, Py_ssize_t weight_step, Py_ssize_t next_weights, const float* rows,
    Py_ssize_t row_step, Py_ssize_t count, float scale, float* out, Py_ssize_t out_step,
    Py_ssize_t start, Py_ssize_t stop,
) noexcept nogil:
    """out[j] += scale * the sum of weights[j, k] * rows[k], for j < PANEL."""
    cdef Py_ssize_t left
    while start < stop and count > 0:
        left = (stop - start) // LANES
        # As many sums as the registers hold, and no lone vector at the end
        if left == 1:
            add_vectors(
                1, weights, weight_step, next_weights, rows + start, row_step, count, scale,
                out + start, out_step,
            )
        elif LANES == 16 and left >= 4 and left != 5 and left != 6:
            left = 4
            add_vectors(
                4, weights, weight_step, next_weights, rows + start, row_step, count, scale,
                out + start, out_step,
            )
        elif left == 2 or left == 4:
            left = 2
            add_vectors(
                2, weights, weight_step, next_weights, rows + start, row_step, count, scale,
                out + start, out_step,
            )
        else:
            left = 3
            add_vectors(
                3, weights, weight_step, next_weights, rows + start, row_step, count, scale,
                out + start, out_step,
            )
        start += left * LANES


cdef inline void eliminate(
    const float* weights, Py_ssize_t weight_step, Py_ssize_t next_weights, float* rows,
    Py_ssize_t step, Py_ssize_t start, Py_ssize_t stop,
) noexcept nogil:
    """In turn, rows[j] = weights[j, j] * (rows[j] - the sum of weights[j, k] * rows[k < j])."""
    cdef Py_ssize_t at, j, k
    cdef floats held[PANEL][PANEL]
    cdef floats values[PANEL]
    for j in range(PANEL):
        for k in range(j + 1):
            held[j][k] = splat(weights[k * weight_step + j * next_weights])
    for at from start <= at < stop by LANES:
        for j in range(PANEL):
            values[j] = load(rows + j * step + at)
            for k in range(j):
                values[j] -= held[j][k] * values[k]
            values[j] *= held[j][j]
            store(rows + j * step + at, values[j])
