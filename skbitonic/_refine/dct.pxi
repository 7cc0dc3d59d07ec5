# The orthonormal 8-point DCT-II and its inverse, in place, for each lane.

cdef extern from *:
    # cos(k pi / 16) / 2
    const float C1 "0.490392640f"
    const float C2 "0.461939766f"
    const float C3 "0.415734806f"
    const float C4 "0.353553391f"
    const float C5 "0.277785117f"
    const float C6 "0.191341716f"
    const float C7 "0.097545161f"


cdef inline void odd_part(const floats* x, floats* y) noexcept nogil:
    """The 4x4 matrix of the odd frequencies, which is its own transpose."""
    y[0] = splat(C1) * x[0] + splat(C3) * x[1] + splat(C5) * x[2] + splat(C7) * x[3]
    y[1] = splat(C3) * x[0] - splat(C7) * x[1] - splat(C1) * x[2] - splat(C5) * x[3]
    y[2] = splat(C5) * x[0] - splat(C1) * x[1] + splat(C7) * x[2] + splat(C3) * x[3]
    y[3] = splat(C7) * x[0] - splat(C5) * x[1] + splat(C3) * x[2] - splat(C1) * x[3]


cdef inline void forward(floats* x) noexcept nogil:
    cdef Py_ssize_t i
    cdef floats sums[4]
    cdef floats differences[4]
    cdef floats odd[4]
    for i in range(4):
        sums[i] = x[i] + x[7 - i]
        differences[i] = x[i] - x[7 - i]
    odd_part(differences, odd)
    x[0] = splat(C4) * ((sums[0] + sums[3]) + (sums[1] + sums[2]))
    x[4] = splat(C4) * ((sums[0] + sums[3]) - (sums[1] + sums[2]))
    x[2] = splat(C2) * (sums[0] - sums[3]) + splat(C6) * (sums[1] - sums[2])
    x[6] = splat(C6) * (sums[0] - sums[3]) - splat(C2) * (sums[1] - sums[2])
    for i in range(4):
        x[2 * i + 1] = odd[i]


cdef inline void inverse(floats* x) noexcept nogil:
    cdef Py_ssize_t i
    cdef floats sums[4]
    cdef floats differences[4]
    cdef floats odd[4]
    cdef floats outer = splat(C2) * x[2] + splat(C6) * x[6]
    cdef floats inner = splat(C6) * x[2] - splat(C2) * x[6]
    sums[0] = splat(C4) * (x[0] + x[4]) + outer
    sums[3] = splat(C4) * (x[0] + x[4]) - outer
    sums[1] = splat(C4) * (x[0] - x[4]) + inner
    sums[2] = splat(C4) * (x[0] - x[4]) - inner
    for i in range(4):
        odd[i] = x[2 * i + 1]
    odd_part(odd, differences)
    for i in range(4):
        x[i] = sums[i] + differences[i]
        x[7 - i] = sums[i] - differences[i]
