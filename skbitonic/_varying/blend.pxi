# The weighted blend of opening and closing, Treece (2021) eq. (7).


cdef void blend_row(
    planes_t image, planes_t errors, planes_t smoothed, out_planes_t out,
    Py_ssize_t start, Py_ssize_t width,
) noexcept nogil:
    cdef Py_ssize_t channel, at, count = image.shape[0]
    cdef floats opening, closing, opening_weight, closing_weight, share
    for channel in range(count):
        for at from start <= at < start + width by LANES:
            opening = load(&smoothed[channel, at])
            closing = load(&smoothed[count + channel, at])
            # The floor shares equally where both errors vanish, and keeps the cubes normal floats.
            opening_weight = maximum(magnitude(closing), splat(1e-10))
            closing_weight = maximum(magnitude(opening), splat(1e-10))
            opening_weight *= opening_weight * opening_weight
            closing_weight *= closing_weight * closing_weight
            share = closing_weight / (opening_weight + closing_weight)
            opening = load(&errors[channel, at]) - opening
            closing = load(&errors[count + channel, at]) - closing
            store(
                &out[channel, at],
                load(&image[channel, at]) + (opening + share * (closing - opening)),
            )


def blend(
    planes_t image,  # IN (channel)
    planes_t errors,  # IN (2 * channel): opening - image, then closing - image
    planes_t smoothed,  # IN (2 * channel): the same, smoothed
    out_planes_t out,  # OUT (channel)
    positions_t rows, Py_ssize_t width, int workers,
):
    """Each is weighted by the cube of the other's smoothed error. O(1) a value."""
    cdef Py_ssize_t row
    for row in prange(rows.shape[0], nogil=True, num_threads=workers, schedule="guided"):
        blend_row(image, errors, smoothed, out, rows[row], width)
