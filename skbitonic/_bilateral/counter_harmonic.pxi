# Weighted counter-harmonic means: eqs. (2.1), (3.1) and (3.13) of Angulo (2013).

cdef enum:
    # Sums want to stay in registers, so the distances of a run of pixels to this many neighbours
    # are found first: 16 kB of doubles, half an L1 cache.
    BATCH = 16
    UNGUIDED = -1

# The running state of a vector of pixels. TOTAL and MOMENT are in units of 2^PEAK, which follows
# the largest exponent so far, so no power is formed that could overflow.
cdef enum:
    PEAK
    TOTAL
    MOMENT
    LOW
    HIGH
    STATE

cdef struct Weights:
    int kernel
    double scale
    double order
    double share  # a factor on all weights, so that no sum exceeds the largest value
    Py_ssize_t patch_size

NO_KERNEL = UNGUIDED


cdef inline void add_neighbours(
    const floating[::1] values, const floating[::1] powers, const Py_ssize_t* offsets,
    const floating* spatial, Py_ssize_t count, const Weights* weights, Py_ssize_t x,
    real_lanes_t* distances, real_lanes_t* state,
) noexcept nogil:
    cdef real_lanes_t peak = state[<int>PEAK], total = state[<int>TOTAL]
    cdef real_lanes_t moment = state[<int>MOMENT], low = state[<int>LOW], high = state[<int>HIGH]
    cdef real_lanes_t value, exponent, weight, ratio
    cdef real_lanes_t one = splat_like(peak, 1), share = splat_like(peak, weights.share)
    cdef real_lanes_t distance, farthest = splat_like(peak, 1e30)  # keeps exponents finite
    cdef ints minor
    cdef int kernel = weights.kernel
    cdef bint linear = weights.order == 0
    cdef Py_ssize_t i
    for i in range(count):
        value = load_like(one, &values[x + offsets[i]])
        low = minimum(value, low)
        high = maximum(value, high)
        exponent = load_like(one, &powers[x + offsets[i]]) + splat_like(one, spatial[i])
        weight = share
        if kernel != UNGUIDED:
            distance = minimum(distances[i * (RUN * sizeof(floating) // VECTOR_BYTES)], farthest)
            if kernel == GAUSSIAN:
                exponent -= distance
            elif kernel == LAPLACE:
                exponent -= root(distance)
            elif kernel == CAUCHY:
                weight = share / (one + distance)
        if linear:
            weight *= decay(exponent)
        else:
            ratio = decay(-gap(exponent, peak))
            minor = at_most(exponent, peak)
            peak = maximum(exponent, peak)
            weight *= choose(minor, ratio, one)
            ratio = choose(minor, one, ratio)
            total *= ratio
            moment *= ratio
        total += weight
        moment += weight * value
    state[<int>PEAK], state[<int>TOTAL], state[<int>MOMENT] = peak, total, moment
    state[<int>LOW], state[<int>HIGH] = low, high


cdef inline void finish_mean(
    const floating* own, double order, real_lanes_t* state, floating* out
) noexcept nogil:
    cdef real_lanes_t low = state[<int>LOW], high = state[<int>HIGH], mean
    cdef ints alone = at_most(state[<int>TOTAL], splat_like(low, 0))
    mean = state[<int>MOMENT] / state[<int>TOTAL]
    if isinf(order):
        mean = splat_like(low, order)
        alone = ~at_most(low, high)
    # Rounding must not carry a mean outside its window's range, or change a flat region.
    mean = minimum(maximum(mean, low), high)
    store(out, choose(alone, load_like(low, own), mean))


cdef inline void mean_run(
    real_lanes_t* _like, const floating[::1] values, const floating[::1] powers,
    const floating[::1] pilot, positions_t offsets, const floating[::1] spatial,
    positions_t patch_rows, const Weights* weights, floating[::1] out, Py_ssize_t first,
    Py_ssize_t width,
) noexcept nogil:
    cdef floating distance_values[BATCH * RUN]
    cdef floating state_values[STATE * RUN]
    cdef real_lanes_t* distances = <real_lanes_t*>distance_values
    cdef real_lanes_t* state = <real_lanes_t*>state_values
    cdef Py_ssize_t lanes = VECTOR_BYTES // sizeof(floating), vectors = (width + lanes - 1) // lanes
    cdef Py_ssize_t batch, start, count, i, v
    for v in range(vectors):
        state[v * STATE + PEAK] = splat_like(state[0], -1e38)
        state[v * STATE + TOTAL] = splat_like(state[0], 0)
        state[v * STATE + MOMENT] = splat_like(state[0], 0)
        state[v * STATE + LOW] = splat_like(state[0], INFINITY)
        state[v * STATE + HIGH] = splat_like(state[0], -INFINITY)
    for batch in range((offsets.shape[0] + BATCH - 1) // BATCH):
        start = batch * BATCH
        count = min(<Py_ssize_t>BATCH, offsets.shape[0] - start)
        for i in range(count if weights.kernel != UNGUIDED else 0):
            patch_distances(
                pilot, patch_rows, weights.patch_size, weights.scale, first, offsets[start + i],
                vectors, &distances[i * (RUN // lanes)],
            )
        for v in range(vectors):
            add_neighbours(
                values, powers, &offsets[start], &spatial[start], count, weights,
                first + v * lanes, &distances[v], &state[v * STATE],
            )
    for v in range(vectors):
        start = first + v * lanes
        finish_mean(&values[start], weights.order, &state[v * STATE], &out[start])


def weighted_mean(
    const floating[::1] values,  # IN: one plane
    const floating[::1] powers,  # IN: one plane, -inf outside the image; at `order` 0, 0 inside
    const floating[::1] pilot,  # IN: one plane
    positions_t offsets,  # IN (neighbour)
    const floating[::1] spatial,  # IN (neighbour)
    positions_t patch_rows,  # IN: where the rows of a patch start
    Weights weights,
    floating[::1] out,  # OUT: one plane
    positions_t rows, Py_ssize_t width, int workers,
):
    """The mean weighted by 2^(powers + spatial) * k(t). O(neighbours * patch rows) a pixel.

    t is `scale` times the distance between two patches of the pilot. By `kernel`, k(t) is 2^(-t^2),
    2^-t, 1 / (1 + t^2) or, for NO_KERNEL, 1. An infinite `order` gives the extreme of the values
    that are not NaN.
    """
    cdef Py_ssize_t row, run, first, count
    for row in prange(rows.shape[0], nogil=True, num_threads=workers, schedule="guided"):
        for run in range((width + RUN - 1) // RUN):
            first, count = rows[row] + run * RUN, min(<Py_ssize_t>RUN, width - run * RUN)
            if floating is float:
                mean_run(
                    <floats*>NULL, values, powers, pilot, offsets, spatial, patch_rows,
                    &weights, out, first, count,
                )
            else:
                mean_run(
                    <doubles*>NULL, values, powers, pilot, offsets, spatial, patch_rows,
                    &weights, out, first, count,
                )
