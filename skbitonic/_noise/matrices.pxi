# Products of small matrices. BLAS would wake threads of its own, which then spin.

cdef enum:
    ROWS = 8  # that are multiplied together, to keep as many sums in flight
    BRIEF = 300_000  # multiplications that take less time than waiting for the GIL again


cdef inline void multiply(
    const float* left, const float* right, const float* bias, float least, float* out,
    Py_ssize_t rows, Py_ssize_t inner, Py_ssize_t columns,
) noexcept nogil:
    """max(left (rows, inner) @ right (inner, columns) + bias, least). `bias` may be NULL."""
    cdef Py_ssize_t top, x, at, i, k
    cdef float total
    cdef floats sums[ROWS]
    if columns < LANES:
        for i in range(rows):
            for x in range(columns):
                total = bias[x] if bias else 0
                for k in range(inner):
                    total += left[i * inner + k] * right[k * columns + x]
                out[i * columns + x] = max(total, least)
        return
    for top from 0 <= top < rows by ROWS:
        for x from 0 <= x < columns by LANES:
            at = min(x, columns - LANES)  # the last vector overlaps, and the last row repeats
            for i in range(ROWS):
                sums[i] = load(bias + at) if bias else splat(0)
            for k in range(inner):
                for i in range(ROWS):
                    total = left[min(top + i, rows - 1) * inner + k]
                    sums[i] += splat(total) * load(right + k * columns + at)
            for i in range(ROWS):
                store(out + min(top + i, rows - 1) * columns + at, maximum(splat(least), sums[i]))


def dense_layer(
    const float[:, ::1] inputs,  # IN (row, input)
    const float[:, ::1] weights,  # IN (input, output), with a last row of biases or without
    float least,
    float[:, ::1] out,  # OUT (row, output): the product plus the biases, but at least `least`
    int workers,
):
    """O(inputs) an output."""
    cdef Py_ssize_t top, rows = inputs.shape[0], inner = inputs.shape[1], columns = out.shape[1]
    if rows == 0 or columns == 0:
        return
    cdef const float* bias = &weights[inner, 0] if weights.shape[0] > inner else NULL
    if rows * inner * columns < BRIEF:
        multiply(&inputs[0, 0], &weights[0, 0], bias, least, &out[0, 0], rows, inner, columns)
        return
    for top in prange(0, rows, ROWS, nogil=True, num_threads=workers, schedule="guided"):
        multiply(
            &inputs[top, 0], &weights[0, 0], bias, least, &out[top, 0],
            min(rows - top, <Py_ssize_t>ROWS), inner, columns,
        )
