# Keep the draft beside clean edges, where a linear transform lets noise through.


cdef void flatness_row(
    planes_t draft, positions_t offsets, planes_t noise, float slope, out_planes_t out,
    Py_ssize_t start, Py_ssize_t width,
) noexcept nogil:
    cdef Py_ssize_t at, plane, k
    cdef floats rise, energy, reference
    for at from start <= at < start + width by LANES:
        energy = splat(0)
        for plane in range(draft.shape[0]):
            for k in range(offsets.shape[0]):
                rise = load(&draft[plane, at + offsets[k]]) - load(&draft[plane, at])
                energy += rise * rise
        reference = splat(slope * slope * draft.shape[0] * offsets.shape[0])
        if noise is not None:
            reference *= load(&noise[0, at]) * load(&noise[0, at])
        store(&out[0, at], reference / (reference + energy))


def flatness(
    planes_t draft,  # IN (channel)
    positions_t offsets,  # IN (neighbour)
    planes_t noise,  # IN (1), or None
    float slope,
    out_planes_t out,  # OUT (1)
    positions_t rows, Py_ssize_t width, int workers,
):
    """1 where the draft is flat, 1/2 where its RMS difference is `slope`. O(neighbours) a value."""
    cdef Py_ssize_t row
    for row in prange(rows.shape[0], nogil=True, num_threads=workers, schedule="static"):
        flatness_row(draft, offsets, noise, slope, out, rows[row], width)


cdef void keep_row(
    planes_t draft, planes_t flat, planes_t passed, float low, float high, float tolerated,
    out_planes_t refined, Py_ssize_t start, Py_ssize_t width,
) noexcept nogil:
    cdef Py_ssize_t at, plane
    cdef floats share, leak, value
    for at from start <= at < start + width by LANES:
        share = (load(&flat[0, at]) - splat(low)) * splat(1 / (high - low))
        share = minimum(maximum(share, splat(0)), splat(1))
        leak = load(&passed[0, at]) * load(&passed[0, at])
        share *= leak / (leak + splat(tolerated * tolerated))
        for plane in range(draft.shape[0]):
            value = load(&refined[plane, at])
            store(&refined[plane, at], value + share * (load(&draft[plane, at]) - value))


def keep_draft(
    planes_t draft,  # IN (channel)
    planes_t flat,  # IN (1)
    planes_t passed,  # IN (1)
    float low, float high, float tolerated,
    out_planes_t refined,  # IN and OUT (channel)
    positions_t rows, Py_ssize_t width, int workers,
):
    """Move `refined` to `draft` as `flat` rises from `low` to `high`, if `passed` is large.

    O(1) a value.
    """
    cdef Py_ssize_t row
    for row in prange(rows.shape[0], nogil=True, num_threads=workers, schedule="static"):
        keep_row(draft, flat, passed, low, high, tolerated, refined, rows[row], width)
