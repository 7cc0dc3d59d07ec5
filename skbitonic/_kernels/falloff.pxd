# Angulo's three kernels (table 3.1), numbered in the order of morphology._piloted.KERNELS.

cdef enum:
    GAUSSIAN
    LAPLACE
    CAUCHY
