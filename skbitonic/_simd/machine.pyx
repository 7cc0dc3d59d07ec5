"""What this build and this processor can do, and the threads that all kernels share."""

import numpy as np

from cpython.buffer cimport PyBUF_SIMPLE, PyBuffer_Release, PyObject_GetBuffer

cdef extern from *:
    """
    #ifdef _OPENMP
    #include <omp.h>
    #define SKBITONIC_OPENMP 1
    #define skbitonic_thread_limit() omp_get_max_threads()
    #define skbitonic_bound_cores() (omp_get_proc_bind() ? omp_get_num_procs() : 0)
    #else
    #define SKBITONIC_OPENMP 0
    #define skbitonic_thread_limit() 1
    #define skbitonic_bound_cores() 0
    #endif
    #if SKBITONIC_HAS_AVX2
    #define skbitonic_runs_avx2() (__builtin_cpu_supports("avx2") \
        && __builtin_cpu_supports("fma") && __builtin_cpu_supports("bmi2"))
    #define skbitonic_runs_avx512() (__builtin_cpu_supports("avx512f") \
        && __builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512dq") \
        && __builtin_cpu_supports("avx512vl"))
    #else
    #define skbitonic_runs_avx2() 0
    #define skbitonic_runs_avx512() 0
    #endif
    """
    const char* SKBITONIC_VERSION
    bint SKBITONIC_OPENMP
    int skbitonic_thread_limit()
    int skbitonic_bound_cores()
    bint skbitonic_runs_avx2()
    bint skbitonic_runs_avx512()

cdef extern from "_simd/pool.h" nogil:
    void pool_start()
    void pool_run(Work work, void* data, int seats)

pool_start()

VERSION = SKBITONIC_VERSION.decode("ascii")
OPENMP = SKBITONIC_OPENMP
AVX2 = skbitonic_runs_avx2()
AVX512 = AVX2 and skbitonic_runs_avx512()


def thread_limit():
    """OpenMP's current limit, which follows OMP_NUM_THREADS and threadpoolctl."""
    return skbitonic_thread_limit()


def bound_cores():
    """The cores that the process had before OpenMP pinned its threads; 0 if that pins none."""
    return skbitonic_bound_cores()


def aligned_planes(Py_ssize_t count, Py_ssize_t size, Py_ssize_t first, dtype):
    """An empty array (count, size), in which the item `first` starts a cache line."""
    cdef Py_ssize_t itemsize = dtype.itemsize
    memory = np.empty(count * size * itemsize + 64, np.uint8)
    cdef Py_buffer buffer
    PyObject_GetBuffer(memory, &buffer, PyBUF_SIMPLE)
    cdef size_t skipped = -(<size_t>buffer.buf + first * itemsize) & 63
    PyBuffer_Release(&buffer)
    return np.ndarray((count, size), dtype, memory, skipped)


cdef void run_in_pool(Work work, void* data, int seats) noexcept nogil:
    pool_run(work, data, seats)
