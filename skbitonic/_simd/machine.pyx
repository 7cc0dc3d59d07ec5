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
    #define omp_get_proc_bind() 0
    #define omp_get_num_places() 0
    #define omp_get_place_num_procs(place) 0
    #define omp_get_place_proc_ids(place, ids)
    #endif
    #if defined(_OPENMP) && defined(__clang__)
    #define SKBITONIC_LLVM_OPENMP 1
    #else
    #define SKBITONIC_LLVM_OPENMP 0
    #endif
    /* LLVM's runtime looks after a fork by itself. */
    #if defined(_OPENMP) && !SKBITONIC_LLVM_OPENMP && !defined(_WIN32)
    #define skbitonic_end_team() omp_pause_resource_all(omp_pause_soft)
    #else
    #define skbitonic_end_team()
    #endif
    """
    const char* SKBITONIC_VERSION
    bint SKBITONIC_OPENMP
    bint SKBITONIC_LLVM_OPENMP
    int omp_get_max_threads()
    int omp_get_thread_limit()
    int omp_get_proc_bind()
    int omp_get_num_places()
    int omp_get_place_num_procs(int place)
    void omp_get_place_proc_ids(int place, int* ids)
    void skbitonic_end_team()

cdef extern from "_simd/processor.h":
    int widest_vector_bits()

include "buffers.pxi"

VERSION = SKBITONIC_VERSION.decode("ascii")
OPENMP = SKBITONIC_OPENMP
LLVM_OPENMP = SKBITONIC_LLVM_OPENMP
AVX2 = widest_vector_bits() >= 256
AVX512 = widest_vector_bits() >= 512


def thread_limits():
    """The default, which follows OMP_NUM_THREADS and threadpoolctl, and OMP_THREAD_LIMIT."""
    return omp_get_max_threads(), omp_get_thread_limit()


def cores_of_places():
    """The cores to which OMP_PLACES or OMP_PROC_BIND pins threads; none without those."""
    cdef int[::1] ids
    cores = set()
    for place in range(omp_get_num_places() if omp_get_proc_bind() else 0):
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
