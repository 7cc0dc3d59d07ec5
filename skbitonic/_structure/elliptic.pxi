# Smoothing with an elliptic Gaussian that differs at every pixel: Wu et al. (2014).

cdef struct Axes:
    bint yang
    float radius
    float beta
    float exponent
    float log_flux  # log2(C_m)
    float thinnest


cdef inline floats main_axis(floats corner, const Axes* axes) noexcept nogil:
    """The deviation along the structure, for J / beta."""
    cdef floats logarithm, power
    if axes.yang:
        # Eq. (10). Eq. (8) has no factor 1/2, so its sigma is a deviation times sqrt(2).
        return splat(axes.radius * 0.70710678) / (splat(1) + corner)
    # Eq. (16). The shifts keep to the domains of the two functions, and change nothing that shows:
    # exp(-C_m / corner^m) is 0 to float32 once the quotient has reached 2^5.
    logarithm = binary_log(maximum(corner * splat(1 << 30), splat(1))) - splat(30)
    power = decay(minimum(splat(axes.log_flux - 5) - splat(axes.exponent) * logarithm, splat(0)))
    return splat(axes.radius) * (splat(1) - decay(splat(-32 * M_LOG2E) * power))


cdef void form_row(
    planes_t values, planes_t normal, const Axes* axes, out_planes_t out,
    Py_ssize_t start, Py_ssize_t width,
) noexcept nogil:
    cdef Py_ssize_t at
    cdef floats larger, smaller, trace, roundness, along, across, row, column
    for at from start <= at < start + width by LANES:
        # Two equal, tiny eigenvalues make an exactly flat region round.
        larger, smaller = load(&values[0, at]) + splat(1e-20), load(&values[1, at]) + splat(1e-20)
        trace = larger + smaller
        roundness = splat(4) * (larger / trace) * (smaller / trace)  # 1 - C, eq. (7)
        along = main_axis(roundness * trace / splat(axes.beta), axes)  # J of eq. (15)
        across = maximum(roundness * along, splat(axes.thinnest))  # eqs. (11) and (17)
        along = maximum(along, splat(axes.thinnest))
        along = splat(-0.5 * M_LOG2E) / (along * along)
        across = splat(-0.5 * M_LOG2E) / (across * across) - along
        row, column = load(&normal[0, at]), load(&normal[1, at])
        store(&out[0, at], along + across * row * row)
        store(&out[1, at], splat(2) * across * row * column)
        store(&out[2, at], along + across * column * column)


def quadratic_form(
    planes_t values,  # IN (2): the tensor's eigenvalues
    planes_t normal,  # IN (2)
    Axes axes,
    out_planes_t out,  # OUT (3): the factors of dr^2, dr dc and dc^2
    positions_t rows, Py_ssize_t width, int workers,
):
    """log2 of the weight of a neighbour, as a function of its step. O(1) a pixel."""
    cdef Py_ssize_t row
    for row in prange(rows.shape[0], nogil=True, num_threads=workers, schedule="guided"):
        form_row(values, normal, &axes, out, rows[row], width)


cdef void in_ellipses_row(
    planes_t values, planes_t form, positions_t offsets, const float[:, ::1] monomials,
    float limit, planes_t noise, out_planes_t out, floats* weights,
    Py_ssize_t start, Py_ssize_t width,
) noexcept nogil:
    cdef Py_ssize_t at, plane, k
    cdef floats bound, centre, total, weight, ahead, behind
    cdef ints forward, backward
    for at from start <= at < start + width by LANES:
        for k in range(offsets.shape[0]):
            weights[k] = decay(
                load(&form[0, at]) * splat(monomials[k, 0])
                + load(&form[1, at]) * splat(monomials[k, 1])
                + load(&form[2, at]) * splat(monomials[k, 2])
            )
        bound = splat(limit)
        if noise is not None:
            bound *= load(&noise[0, at])
        for plane in range(values.shape[0]):
            centre, total, weight = load(&values[plane, at]), splat(0), splat(1)
            for k in range(offsets.shape[0]):
                ahead = load(&values[plane, at + offsets[k]]) - centre
                behind = load(&values[plane, at - offsets[k]]) - centre
                forward = at_most(magnitude(ahead), bound)
                backward = at_most(magnitude(behind), bound)
                total += weights[k] * (keep(forward, ahead) + keep(backward, behind))
                weight += keep(forward, weights[k]) + keep(backward, weights[k])
            store(&out[plane, at], centre + total / weight)


def smooth_in_ellipses(
    planes_t values,  # IN (plane)
    planes_t form,  # IN (3)
    positions_t offsets,  # IN (pair): one of each two opposite neighbours
    const float[:, ::1] monomials,  # IN (pair, 3)
    float limit,
    planes_t noise,  # IN (1), or None: a factor on `limit`
    out_planes_t out,  # OUT (plane)
    positions_t rows, Py_ssize_t width, int workers,
):
    """Smooth, leaving out NaN and values over `limit` from the centre's. O(pairs) a value."""
    cdef float[:, ::1] scratch = np.empty((workers, offsets.shape[0] * LANES + 32), np.float32)
    cdef Py_ssize_t row
    for row in prange(rows.shape[0], nogil=True, num_threads=workers, schedule="guided"):
        in_ellipses_row(
            values, form, offsets, monomials, limit, noise, out,
            <floats*>aligned(&scratch[threadid(), 0]), rows[row], width,
        )
