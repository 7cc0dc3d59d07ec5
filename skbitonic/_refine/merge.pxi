# The weighted mean of the draft and two estimates, by the noise that each has let through.


cdef void merge_row(
    planes_t draft, planes_t wide, planes_t wide_passed, planes_t passed, float wide_weight,
    float weight, out_planes_t refined, Py_ssize_t start, Py_ssize_t width,
) noexcept nogil:
    cdef Py_ssize_t plane, at
    cdef floats base, first, second, change
    for plane in range(draft.shape[0]):
        for at from start <= at < start + width by LANES:
            base = load(&draft[plane, at])
            first = splat(wide_weight) * inverse_root(load(&wide_passed[plane, at]))
            second = inverse_root(load(&passed[plane, at]))
            second *= splat(weight) * inverse_root(second)
            change = first * (load(&wide[plane, at]) - base)
            change += second * (load(&refined[plane, at]) - base)
            store(&refined[plane, at], base + quotient(change, splat(1) + first + second))


def merge_estimates(
    planes_t draft,  # IN (plane)
    planes_t wide,  # IN (plane)
    planes_t wide_passed,  # IN (plane)
    planes_t passed,  # IN (plane)
    float wide_weight, float weight,
    out_planes_t refined,  # IN and OUT (plane)
    positions_t rows, Py_ssize_t width, int workers,
):
    """Weights: 1, wide_weight / wide_passed^(1/2) and weight / passed^(1/4). O(1) a value."""
    cdef Py_ssize_t row
    for row in prange(rows.shape[0], nogil=True, num_threads=workers, schedule="guided"):
        merge_row(
            draft, wide, wide_passed, passed, wide_weight, weight, refined, rows[row], width
        )


cdef void combine_row(
    planes_t first, float of_first, planes_t second, float of_second, out_planes_t out,
    Py_ssize_t start, Py_ssize_t width,
) noexcept nogil:
    cdef Py_ssize_t plane, at
    cdef floats value
    for plane in range(first.shape[0]):
        for at from start <= at < start + width by LANES:
            value = splat(of_first) * load(&first[plane, at])
            store(&out[plane, at], value + splat(of_second) * load(&second[plane, at]))


def combine(
    planes_t first,  # IN (plane)
    float of_first,
    planes_t second,  # IN (plane)
    float of_second,
    out_planes_t out,  # OUT (plane)
    positions_t rows, Py_ssize_t width, int workers,
):
    """Their weighted sum. O(1) a value."""
    cdef Py_ssize_t row
    for row in prange(rows.shape[0], nogil=True, num_threads=workers, schedule="guided"):
        combine_row(first, of_first, second, of_second, out, rows[row], width)
