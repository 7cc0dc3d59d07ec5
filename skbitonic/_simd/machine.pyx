"""What this build and this processor can do, and the state of the OpenMP runtime."""

cimport cython
from cython.parallel cimport prange

cdef extern from *:
    """
    #ifdef _OPENMP
    #include <omp.h>
    #define SKBITONIC_OPENMP 1
    #else
    #define SKBITONIC_OPENMP 0
    #define omp_get_max_threads() INT_MAX
    #define omp_get_thread_limit() INT_MAX
    #define omp_get_num_places() 0
    #define omp_get_place_num_procs(place) 0
    #define omp_get_place_proc_ids(place, ids)
    #endif
    /* LLVM's runtime looks after a fork by itself. */
    #if defined(_OPENMP) && !defined(KMP_VERSION_MAJOR) && !defined(_WIN32)
    #define skbitonic_end_team() omp_pause_resource_all(omp_pause_soft)
    #else
    #define skbitonic_end_team()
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
    int omp_get_max_threads()
    int omp_get_thread_limit()
    int omp_get_num_places()
    int omp_get_place_num_procs(int place)
    void omp_get_place_proc_ids(int place, int* ids)
    void skbitonic_end_team()
    bint skbitonic_runs_avx2()
    bint skbitonic_runs_avx512()

include "buffers.pxi"

VERSION = SKBITONIC_VERSION.decode("ascii")
OPENMP = SKBITONIC_OPENMP
AVX2 = skbitonic_runs_avx2()
AVX512 = AVX2 and skbitonic_runs_avx512()


def thread_limits():
    """The default, which follows OMP_NUM_THREADS and threadpoolctl, and OMP_THREAD_LIMIT."""
    return omp_get_max_threads(), omp_get_thread_limit()


def cores_of_places():
    """The cores to which OMP_PLACES or OMP_PROC_BIND pins threads; none without those."""
    cdef int[::1] ids
    cores = set()
    for place in range(omp_get_num_places()):
        ids = np.zeros(omp_get_place_num_procs(place), np.intc)
        omp_get_place_proc_ids(place, &ids[0])
        cores.update(np.asarray(ids).tolist())
    return cores


def enter_openmp():
    """An empty loop, by which the runtime comes to know the calling thread."""
    cdef int _turn
    for _turn in prange(1, nogil=True, num_threads=1, schedule="dynamic"):
        pass


def end_team():
    """End the threads that help the calling one. The next `prange` starts them again."""
    skbitonic_end_team()
