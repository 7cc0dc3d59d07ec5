# Angulo's three kernels (table 3.1), numbered in the order of morphology._angulo.piloted.KERNELS.

cdef enum:
    GAUSSIAN
    LAPLACE
    CAUCHY
