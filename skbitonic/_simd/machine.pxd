ctypedef void (*Work)(void* data, int seat) noexcept nogil
ctypedef void (*Runner)(Work work, void* data, int seats) noexcept nogil

cdef void run_in_pool(Work work, void* data, int seats) noexcept nogil
