from libc.stdint cimport uint8_t, uint32_t, uint64_t

cdef extern from "_rank/tallies.h" nogil:
    uint64_t member_bits(const uint8_t* members)
    int count_bits(uint64_t bits)
    int place_of_bit(uint64_t bits, int skipped)
    int bit_length(uint64_t value)

    void copy_bins(void* to, const void* bins, int width)
    void add_bins(void* to, const void* bins, int width)
    void subtract_bins(void* source, const void* bins, int width)
    void exchange_bins(void* to, const void* entering, const void* leaving, int width)
    int bin_of_rank(const void* bins, uint32_t rank, int width)
