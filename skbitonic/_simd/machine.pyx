"""What this build and this processor can do."""

cdef extern from *:
    """
    #ifdef _OPENMP
    #include <omp.h>
    #define SKBITONIC_OPENMP 1
    #define skbitonic_thread_limit() omp_get_max_threads()
    #else
    #define SKBITONIC_OPENMP 0
    #define skbitonic_thread_limit() 1
    #endif
    #if SKBITONIC_HAS_AVX2
    #define skbitonic_runs_avx2() (__builtin_cpu_supports("avx2") \
        && __builtin_cpu_supports("fma") && __builtin_cpu_supports("bmi2"))
    #else
    #define skbitonic_runs_avx2() 0
    #endif
    """
    const char* SKBITONIC_VERSION
    bint SKBITONIC_OPENMP
    int skbitonic_thread_limit()
    bint skbitonic_runs_avx2()

VERSION = SKBITONIC_VERSION.decode("ascii")
OPENMP = SKBITONIC_OPENMP
AVX2 = skbitonic_runs_avx2()


def thread_limit():
    """OpenMP's current limit, which follows OMP_NUM_THREADS and threadpoolctl."""
    return skbitonic_thread_limit()
