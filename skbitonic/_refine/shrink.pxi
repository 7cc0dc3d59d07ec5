# Shrinkage of one 8x8 block of whitened DCT coefficients in each lane. Coefficient 0, the block's
# mean, is left to the caller. Each rule returns the sum of its squared gains.

cdef struct Spectra:
    floats noisy[3][64]
    floats draft[3][64]


cdef inline floats wiener_gain(
    floats noisy, floats draft, floats of_noisy, floats of_draft
) noexcept nogil:
    """e^2 / (1 + e^2), where e is the weighted sum of the two squares."""
    cdef floats evidence = of_draft * (draft * draft) + of_noisy * (noisy * noisy)
    evidence = minimum(maximum(evidence, splat(1e-4)), splat(1e6))  # keeps squares normal floats
    evidence *= evidence
    return quotient(evidence, evidence + splat(1))


cdef inline floats by_wiener(Spectra* block, floats of_noisy, floats of_draft) noexcept nogil:
    cdef Py_ssize_t k
    cdef floats gain, passed = splat(0)
    for k in range(1, 64):
        gain = wiener_gain(block.noisy[0][k], block.draft[0][k], of_noisy, of_draft)
        block.noisy[0][k] *= gain
        passed += gain * gain
    return passed


cdef inline void find_colour_axes(
    const Spectra* block, floats variance, Eigensystem* axes
) noexcept nogil:
    """The principal axes of the draft's three channels within the block.

    Coefficients far above the noise survive in any basis, so each counts for at most ten times the
    variance. The first channel starts ahead, so that a flat block keeps the image's own axes.
    """
    cdef Py_ssize_t i, j, k, _sweep
    cdef floats sums[3][3]
    cdef floats weight
    for i in range(3):
        for j in range(3):
            sums[i][j] = splat(0)
    for k in range(1, 64):
        weight = splat(10) * variance
        for i in range(3):
            weight += block.draft[i][k] * block.draft[i][k]
        weight = quotient(splat(1), weight)
        for i in range(3):
            for j in range(i, 3):
                sums[i][j] += (weight * block.draft[i][k]) * block.draft[j][k]
    sums[0][0] += splat(0.3)
    for i in range(3):
        for j in range(i, 3):
            axes.matrix[i][j] = axes.matrix[j][i] = sums[i][j]
            axes.vectors[i][j] = axes.vectors[j][i] = splat(i == j)
    for _sweep in range(2):
        rotate(3, axes, 0, 1)
        rotate(3, axes, 0, 2)
        rotate(3, axes, 1, 2)


cdef inline floats by_joint_wiener(
    Spectra* block, floats of_noisy, floats of_draft
) noexcept nogil:
    """`by_wiener` along the block's own colour axes."""
    cdef Py_ssize_t axis, i, k
    cdef Eigensystem axes
    cdef floats result[3]
    cdef floats noisy, draft, gain, passed = splat(0)
    find_colour_axes(block, splat(1) / of_draft, &axes)
    for k in range(1, 64):
        for axis in range(3):
            noisy = axes.vectors[axis][0] * block.noisy[0][k]
            draft = axes.vectors[axis][0] * block.draft[0][k]
            for i in range(1, 3):
                noisy += axes.vectors[axis][i] * block.noisy[i][k]
                draft += axes.vectors[axis][i] * block.draft[i][k]
            gain = wiener_gain(noisy, draft, of_noisy, of_draft)
            passed += gain * gain
            result[axis] = gain * noisy
        for i in range(3):
            block.noisy[i][k] = (
                axes.vectors[0][i] * result[0]
                + axes.vectors[1][i] * result[1]
                + axes.vectors[2][i] * result[2]
            )
    return passed
