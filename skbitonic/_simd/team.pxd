# Every threaded kernel has this loop. `prange` must not be used: team.h would give each thread all
# of its items.
#
#     cdef Queue queue
#     with nogil, parallel(num_threads=enqueue(&queue, count, workers)):
#         while (item := claim(&queue)) >= 0:
#             work_on(item, &scratch[seat(), 0])

from skbitonic._simd.machine cimport Runner, run_in_pool


cdef extern from "_simd/team.h" nogil:
    ctypedef struct Queue:
        bint failed

    int team_open(Queue* queue, Py_ssize_t count, int workers, Runner runner)
    Py_ssize_t claim(Queue* queue)  # -1 when none is left
    void give_up(Queue* queue)  # leaves no item, and sets `failed`
    int seat()  # below `workers`, and unlike that of any other thread in the loop


cdef inline int enqueue(Queue* queue, Py_ssize_t count, int workers) noexcept nogil:
    """Fill the queue with the items below `count`. Returns how many threads can help."""
    return team_open(queue, count, workers, run_in_pool)
