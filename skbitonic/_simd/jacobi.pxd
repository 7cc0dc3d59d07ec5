# Jacobi's method for a symmetric 2x2 or 3x3 matrix in each lane. Its trace is 0, or 0.1 to 1e18.

from skbitonic._simd.lanes cimport *

cdef struct Eigensystem:
    floats matrix[3][3]  # becomes diagonal
    floats vectors[3][3]  # one eigenvector a row


cdef inline void rotate(Py_ssize_t ndim, Eigensystem* e, Py_ssize_t p, Py_ssize_t q) noexcept nogil:
    """One Jacobi rotation, which zeroes matrix[p][q]. It solves a 2x2 matrix outright."""
    cdef Py_ssize_t k, other = 3 - p - q
    cdef floats off = e.matrix[p][q], lead = (e.matrix[q][q] - e.matrix[p][p]) * splat(0.5)
    # Left to fall further, it would make subnormal numbers, which take a hundred times as long.
    off = keep(less(splat(1e-9), magnitude(off)), off)
    cdef floats square = lead * lead + off * off + splat(1e-30)
    cdef floats tangent = quotient(off, <floats>magnitude(lead) + square * inverse_root(square))
    tangent = choose(less(lead, splat(0)), -tangent, tangent)
    cdef floats cosine = inverse_root(splat(1) + tangent * tangent)
    cdef floats sine = tangent * cosine
    cdef floats a, b
    e.matrix[p][p] -= tangent * off
    e.matrix[q][q] += tangent * off
    e.matrix[p][q] = e.matrix[q][p] = splat(0)
    if ndim == 3:
        a, b = e.matrix[other][p], e.matrix[other][q]
        e.matrix[other][p] = e.matrix[p][other] = cosine * a - sine * b
        e.matrix[other][q] = e.matrix[q][other] = sine * a + cosine * b
    for k in range(ndim):
        a, b = e.vectors[p][k], e.vectors[q][k]
        e.vectors[p][k] = cosine * a - sine * b
        e.vectors[q][k] = sine * a + cosine * b
