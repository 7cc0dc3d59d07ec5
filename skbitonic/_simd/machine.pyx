"""What this build and this processor can do."""

cdef extern from *:
    """
    #ifdef _OPENMP
    #include <omp.h>
    #define SKBITONIC_OPENMP 1
    #define skbitonic_thread_limit() omp_get_max_threads()
    #define skbitonic_bound_cores() (omp_get_proc_bind() ? omp_get_num_procs() : 0)
    static void skbitonic_enter(void) {
        volatile int entered;
        #pragma omp parallel num_threads(1)
        entered = 1;
        (void)entered;
    }
    #else
    #define SKBITONIC_OPENMP 0
    #define skbitonic_thread_limit() 1
    #define skbitonic_bound_cores() 0
    #define skbitonic_enter()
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
    int skbitonic_bound_cores()
    void skbitonic_enter()
    bint skbitonic_runs_avx2()

VERSION = SKBITONIC_VERSION.decode("ascii")
OPENMP = SKBITONIC_OPENMP
AVX2 = skbitonic_runs_avx2()


def thread_limit():
    """OpenMP's current limit, which follows OMP_NUM_THREADS and threadpoolctl."""
    return skbitonic_thread_limit()


def bound_cores():
    """The cores that the process had before OpenMP pinned its threads; 0 if that pins none."""
    return skbitonic_bound_cores()


def enter_openmp():
    """Run an empty parallel region on this thread alone."""
    skbitonic_enter()
