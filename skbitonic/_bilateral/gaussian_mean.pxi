# The Gaussian bilateral filter: the commonest case of counter_harmonic.pxi, in half the time.
#
# It needs no powers, and finds its weights in float32 even for doubles.

# For doubles, the way from a pilot to its weighted value is too long for the processor to overlap
# successive neighbours. So each step is a loop of its own over a batch of them, which took a
# quarter less time on Zen 3. For floats it took a tenth more.
cdef enum:
    WEIGHT_BATCH = 128
    HALF = LANES // 2  # the doubles in a vector

# Both rows sum halved differences from the centre: these cannot overflow, and are 0 where flat.


cdef inline void float_row(
    const float[::1] values, const float[::1] pilot, positions_t offsets, taps_t spatial,
    float scale, float[::1] out, Py_ssize_t start, Py_ssize_t width,
) noexcept nogil:
    cdef floats own, centre, distance, weight, total, moment, half = splat(0.5)
    cdef Py_ssize_t at, i
    for at from start <= at < start + width by LANES:
        own, centre = load(&pilot[at]), load(&values[at])
        total = moment = splat(0)
        for i in range(offsets.shape[0]):
            distance = splat(scale) * (load(&pilot[at + offsets[i]]) - own)
            weight = decay(splat(spatial[i]) - distance * distance)
            total += weight
            moment += weight * (half * load(&values[at + offsets[i]]) - half * centre)
        moment /= total
        store(&out[at], centre + moment + moment)


cdef inline floats find_weights(
    const double* pilot, const Py_ssize_t* offsets, const float* spatial, Py_ssize_t count,
    double scale, floats* weights,
) noexcept nogil:
    """Fill in the weights of `count` neighbours, and return their sum."""
    cdef doubles own[2]
    cdef doubles distances[2]
    cdef floats distance, total = splat(0)
    cdef doubles stretch = splat_like(widen(total, 0), scale)
    cdef Py_ssize_t i, part
    for part in range(2):
        own[part] = load_like(stretch, pilot + part * HALF)
    for i in range(count):
        for part in range(2):
            distances[part] = load_like(stretch, pilot + part * HALF + offsets[i]) - own[part]
        distance = narrow(stretch * distances[0], stretch * distances[1])
        weights[i] = splat(spatial[i]) - distance * distance
    for i in range(count):
        weights[i] = decay(weights[i])
        total += weights[i]
    return total


cdef inline void double_row(
    const double[::1] values, const double[::1] pilot, positions_t offsets, taps_t spatial,
    double scale, double[::1] out, Py_ssize_t start, Py_ssize_t width,
) noexcept nogil:
    cdef floats weights[WEIGHT_BATCH]
    cdef doubles moment[2]
    cdef doubles rise, half = widen(splat(0.5), 0)
    cdef floats total
    cdef Py_ssize_t at, first, count, i, part, x
    for at from start <= at < start + width by LANES:
        total = splat(0)
        for part in range(2):
            moment[part] = splat_like(half, 0)
        for first from 0 <= first < offsets.shape[0] by WEIGHT_BATCH:
            count = min(<Py_ssize_t>WEIGHT_BATCH, offsets.shape[0] - first)
            total += find_weights(
                &pilot[at], &offsets[first], &spatial[first], count, scale, &weights[0]
            )
            for i in range(count):
                for part in range(2):
                    x = at + part * HALF
                    rise = half * load_like(half, &values[x + offsets[first + i]])
                    rise -= half * load_like(half, &values[x])
                    moment[part] += widen(weights[i], part) * rise
        for part in range(2):
            x = at + part * HALF
            rise = moment[part] / widen(total, part)
            store(&out[x], load_like(half, &values[x]) + rise + rise)


def gaussian_mean(
    const floating[::1] values,  # IN: one plane
    const floating[::1] pilot,  # IN: one plane; NaN has no weight
    positions_t offsets,  # IN (neighbour)
    taps_t spatial,  # IN (neighbour)
    double scale,
    floating[::1] out,  # OUT: one plane
    positions_t rows, Py_ssize_t width, int workers,
):
    """The mean weighted by 2^(spatial - (scale * pilot difference)^2). O(neighbours) a pixel."""
    cdef Py_ssize_t row
    for row in prange(rows.shape[0], nogil=True, num_threads=workers, schedule="guided"):
        if floating is float:
            float_row(values, pilot, offsets, spatial, scale, out, rows[row], width)
        else:
            double_row(values, pilot, offsets, spatial, scale, out, rows[row], width)
