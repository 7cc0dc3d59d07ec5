# The 8-point DCT-II and its transpose, in place, for each lane. With each frequency multiplied by
# its factor in DCT_SCALES they are orthonormal. Callers fold that into factors of their own.

cdef extern from *:
    # tan(k pi / 16)
    const float T1 "0.198912367f"
    const float T2 "0.414213562f"
    const float T3 "0.668178638f"
    const float ROOT_HALF "0.707106781f"

cdef float DCT_SCALES[8]
DCT_SCALES[:] = np.cos(np.pi / 16 * np.array([4, 1, 2, 3, 4, 3, 2, 1])) / 2


cdef inline void forward(floats* x) noexcept nogil:
    cdef Py_ssize_t i
    cdef floats sums[4]
    cdef floats gaps[4]
    cdef floats a, b
    for i in range(4):
        sums[i], gaps[i] = x[i] + x[7 - i], x[i] - x[7 - i]
    a, b = sums[0] + sums[3], sums[1] + sums[2]
    x[0], x[4] = a + b, a - b
    a, b = sums[0] - sums[3], sums[1] - sums[2]
    x[2], x[6] = a + splat(T2) * b, splat(T2) * a - b
    a = gaps[0] + splat(ROOT_HALF) * (gaps[1] + gaps[2])
    b = gaps[3] + splat(ROOT_HALF) * (gaps[1] - gaps[2])
    x[1], x[7] = a + splat(T1) * b, splat(T1) * a - b
    a = gaps[0] - splat(ROOT_HALF) * (gaps[1] + gaps[2])
    b = gaps[3] - splat(ROOT_HALF) * (gaps[1] - gaps[2])
    x[3], x[5] = a - splat(T3) * b, splat(T3) * a + b


cdef inline void inverse(floats* x) noexcept nogil:
    cdef Py_ssize_t i
    cdef floats sums[4]
    cdef floats gaps[4]
    cdef floats a = x[2] + splat(T2) * x[6], b = splat(T2) * x[2] - x[6], c, d
    sums[0], sums[3] = (x[0] + x[4]) + a, (x[0] + x[4]) - a
    sums[1], sums[2] = (x[0] - x[4]) + b, (x[0] - x[4]) - b
    a, b = x[1] + splat(T1) * x[7], splat(T1) * x[1] - x[7]
    c, d = x[3] + splat(T3) * x[5], x[5] - splat(T3) * x[3]
    gaps[0], gaps[3] = a + c, b + d
    gaps[1] = splat(ROOT_HALF) * ((a - c) + (b - d))
    gaps[2] = splat(ROOT_HALF) * ((a - c) - (b - d))
    for i in range(4):
        x[i], x[7 - i] = sums[i] + gaps[i], sums[i] - gaps[i]
