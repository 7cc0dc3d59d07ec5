# The discrete Fourier transform of 32 complex values, for each lane, without normalisation.
# With the real and imaginary parts swapped on both sides it is the inverse.

cdef enum:
    SIDE = 32

cdef struct Complex:
    floats re
    floats im

# The transform comes in two passes, so that callers can do their own work on the way in and out.
cdef struct Halfway:
    Complex values[4][8]

cdef float COSINES[SIDE]
cdef float SINES[SIDE]
COSINES[:] = np.cos(2 * np.pi / SIDE * np.arange(SIDE))
SINES[:] = np.sin(2 * np.pi / SIDE * np.arange(SIDE))


cdef inline Complex complex_of(floats re, floats im) noexcept nogil:
    cdef Complex value
    value.re = re
    value.im = im
    return value


cdef inline Complex turned(Complex value, float cosine, float sine) noexcept nogil:
    """Clockwise."""
    return complex_of(
        value.re * splat(cosine) + value.im * splat(sine),
        value.im * splat(cosine) - value.re * splat(sine),
    )


cdef inline void transform_four(Complex* x) noexcept nogil:
    cdef Complex even_sum = complex_of(x[0].re + x[2].re, x[0].im + x[2].im)
    cdef Complex even_gap = complex_of(x[0].re - x[2].re, x[0].im - x[2].im)
    cdef Complex odd_sum = complex_of(x[1].re + x[3].re, x[1].im + x[3].im)
    cdef Complex odd_gap = complex_of(x[1].re - x[3].re, x[1].im - x[3].im)
    x[0] = complex_of(even_sum.re + odd_sum.re, even_sum.im + odd_sum.im)
    x[1] = complex_of(even_gap.re + odd_gap.im, even_gap.im - odd_gap.re)
    x[2] = complex_of(even_sum.re - odd_sum.re, even_sum.im - odd_sum.im)
    x[3] = complex_of(even_gap.re - odd_gap.im, even_gap.im + odd_gap.re)


cdef inline void first_pass(Complex* x, Py_ssize_t i, Halfway* halfway) noexcept nogil:
    """For each i below 8, with `x` the values at i, i + 8, i + 16 and i + 24."""
    cdef Py_ssize_t k
    transform_four(x)
    halfway.values[0][i] = x[0]
    for k in range(1, 4):
        halfway.values[k][i] = turned(x[k], COSINES[i * k], SINES[i * k])


cdef inline void second_pass(const Halfway* halfway, Py_ssize_t k, Complex* x) noexcept nogil:
    """For each k below 4: the eight frequencies k, k + 4, k + 8 and so on."""
    cdef Py_ssize_t i
    cdef Complex even[4]
    cdef Complex odd[4]
    cdef float half = 0.707106781
    for i in range(4):
        even[i] = halfway.values[k][2 * i]
        odd[i] = halfway.values[k][2 * i + 1]
    transform_four(even)
    transform_four(odd)
    odd[1] = turned(odd[1], half, half)
    odd[2] = complex_of(odd[2].im, -odd[2].re)
    odd[3] = turned(odd[3], -half, half)
    for i in range(4):
        x[i] = complex_of(even[i].re + odd[i].re, even[i].im + odd[i].im)
        x[i + 4] = complex_of(even[i].re - odd[i].re, even[i].im - odd[i].im)
