# Smooth along sharp steps through flat ground.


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
    for row in prange(rows.shape[0], nogil=True, num_threads=workers, schedule="guided"):
        flatness_row(draft, offsets, noise, slope, out, rows[row], width)


# Unlike the flank of a spot, a step is level for so many pixels on both sides.
cdef enum:
    LEVEL = 3

cdef struct Guard:
    float partly_flat
    float flat_span
    float step
    float same_side
    float draft_share


cdef struct Planes:
    const float* values
    Py_ssize_t count
    Py_ssize_t size


cdef inline floats squared_gap(Planes planes, Py_ssize_t at, Py_ssize_t offset) noexcept nogil:
    cdef Py_ssize_t plane
    cdef floats rise, total = splat(0)
    for plane in range(planes.count):
        rise = load(planes.values + at + offset) - load(planes.values + at)
        total += rise * rise
        at += planes.size
    return total


cdef void guard_row(
    planes_t draft, planes_t refined, planes_t flat, planes_t noise, positions_t axes,
    positions_t window, Guard guard, out_planes_t out, Py_ssize_t start, Py_ssize_t width,
) noexcept nogil:
    cdef Py_ssize_t at, plane, k, side, there
    cdef floats share, jump, slopes, total, value, own, unit
    cdef floats weights[27]
    cdef Planes guide = Planes(&draft[0, 0], draft.shape[0], draft.shape[1])
    for at from start <= at < start + width by LANES:
        share = (load(&flat[0, at]) - splat(guard.partly_flat)) * splat(1 / guard.flat_span)
        share = minimum(maximum(share, splat(0)), splat(1))
        unit = splat(1.0 / draft.shape[0])
        if noise is not None:
            unit /= load(&noise[0, at]) * load(&noise[0, at])
        jump = splat(0)
        for k in range(axes.shape[0] if any_lane(less(splat(0), share)) else 0):
            for side in range(2):
                there = axes[k] * (1 - 2 * side)
                value = squared_gap(guide, at, there)
                if not any_lane(less(splat(0.49 * guard.step * guard.step), value * unit)):
                    continue
                slopes = squared_gap(guide, at, -LEVEL * there)
                slopes += squared_gap(guide, at + there, LEVEL * there)
                jump = maximum(jump, value - splat(4) * slopes)
        jump = jump * unit * splat(1 / (guard.step * guard.step)) - splat(0.5)
        share *= <floats>minimum(maximum(jump, splat(0)), splat(1))
        if not any_lane(less(splat(0), share)):
            for plane in range(draft.shape[0]):
                store(&out[plane, at], load(&refined[plane, at]))
            continue

        total, unit = splat(0), unit * splat(1 / (guard.same_side * guard.same_side))
        for k in range(window.shape[0]):
            weights[k] = maximum(splat(1) - squared_gap(guide, at, window[k]) * unit, splat(0))
            total += weights[k]
        share /= total
        for plane in range(draft.shape[0]):
            own, total = load(&refined[plane, at]), splat(0)
            for k in range(window.shape[0]):
                there = at + window[k]
                value = load(&refined[plane, there])
                value += splat(guard.draft_share) * (load(&draft[plane, there]) - value)
                total += weights[k] * (value - own)
            store(&out[plane, at], own + share * total)


def smooth_at_steps(
    planes_t draft,  # IN (channel)
    planes_t refined,  # IN (channel)
    planes_t flat,  # IN (1)
    planes_t noise,  # IN (1), or None
    positions_t axes,  # IN: the offset of the next pixel along each axis
    positions_t window,  # IN: at most 27 neighbours, the pixel itself among them
    Guard guard,
    out_planes_t out,  # OUT (channel)
    positions_t rows, Py_ssize_t width, int workers,
):
    """Where `flat` is high and the draft jumps, the mean over the same side. O(1) a value."""
    cdef Py_ssize_t row
    for row in prange(rows.shape[0], nogil=True, num_threads=workers, schedule="guided"):
        guard_row(draft, refined, flat, noise, axes, window, guard, out, rows[row], width)
