# Sorting the pixels of a tile: a radix sort of their indices, by keys of up to 64 bits.

cdef enum:
    DIGIT_BITS = 11  # three digits cover 32 bits, and their counters fit in L1
    SHORT_LIST = 24  # items, sorted faster by insertion than by clearing and summing counters
    # A load can be held up by an earlier store whose address is not yet known. So the loops that
    # scatter read this many items before they write, which saves about a quarter of the time.
    BATCH = 4


cdef inline void sort_few(uint64_t* items, Py_ssize_t count, const uint64_t* keys) noexcept nogil:
    cdef Py_ssize_t i, j
    cdef uint64_t item
    for i in range(1, count):
        item, j = items[i], i
        while j and keys[<uint32_t>items[j - 1]] > keys[<uint32_t>item]:
            items[j] = items[j - 1]
            j -= 1
        items[j] = item


cdef inline void count_digits(
    const uint64_t* items, int count, int shift, uint32_t last, uint32_t* counts
) noexcept nogil:
    cdef uint32_t digits[2 * BATCH]
    cdef int i
    for i in range(count):
        digits[i] = (items[i] >> shift) & last
    for i in range(count):
        counts[digits[i]] += 1


cdef inline void place_items(
    const uint64_t* items, int count, int shift, uint32_t last, uint32_t* starts, uint64_t* target
) noexcept nogil:
    cdef uint64_t held[BATCH]
    cdef uint32_t places[BATCH]
    cdef int i
    for i in range(count):
        held[i] = items[i]
    for i in range(count):
        places[i] = starts[(held[i] >> shift) & last]
        starts[(held[i] >> shift) & last] = places[i] + 1
    for i in range(count):
        target[places[i]] = held[i]


cdef void sort_upper_halves(
    uint64_t* items, uint64_t* spare, Py_ssize_t count, int bits
) noexcept nogil:
    cdef int widest = min(DIGIT_BITS, bit_length(count))
    cdef int digits = (bits + widest - 1) // widest, width = (bits + digits - 1) // digits
    cdef int digit, shift
    cdef uint32_t starts[1 << DIGIT_BITS]
    cdef uint32_t total, last = (1 << width) - 1
    cdef uint64_t* unsorted = items
    cdef Py_ssize_t i, whole = count - count % (2 * BATCH)
    for digit in range(digits):
        shift = 32 + digit * width
        memset(starts, 0, sizeof(uint32_t) << width)
        for i in range(whole // (2 * BATCH)):
            count_digits(unsorted + i * 2 * BATCH, 2 * BATCH, shift, last, starts)
        for i in range(whole, count):
            count_digits(unsorted + i, 1, shift, last, starts)
        total = 0
        for i in range(last + 1):
            starts[i], total = total, total + starts[i]
        for i in range(whole // BATCH):
            place_items(unsorted + i * BATCH, BATCH, shift, last, starts, spare)
        for i in range(whole, count):
            place_items(unsorted + i, 1, shift, last, starts, spare)
        unsorted, spare = spare, unsorted
    if unsorted != items:
        memcpy(items, unsorted, count * sizeof(uint64_t))


cdef void sort_items(
    uint64_t* items, uint64_t* spare, Py_ssize_t count, const uint64_t* keys
) noexcept nogil:
    """Sort by key. The lower half of an item indexes `keys`; the upper half is working space."""
    cdef uint64_t least = <uint64_t>-1, greatest = 0, key
    cdef Py_ssize_t i, start = 0
    cdef int bits, dropped
    if count <= SHORT_LIST:
        sort_few(items, count, keys)
        return
    for i in range(count):
        key = keys[<uint32_t>items[i]]
        least, greatest = min(least, key), max(greatest, key)
    if least == greatest:
        return
    bits = bit_length(greatest - least)
    dropped = max(bits - 32, 0)
    for i in range(count):
        items[i] = (keys[<uint32_t>items[i]] - least) >> dropped << 32 | <uint32_t>items[i]
    sort_upper_halves(items, spare, count, bits - dropped)
    if dropped:  # the leading bits settle nearly all; what they leave tied is sorted on the rest
        for i in range(1, count + 1):
            if i == count or items[i] >> 32 != items[start] >> 32:
                if i - start > 1:
                    sort_items(items + start, spare, i - start, keys)
                start = i


cdef inline void number_items(
    const uint64_t* items, Py_ssize_t start, int count, uint32_t first, uint32_t* ordinals
) noexcept nogil:
    cdef uint32_t held[2 * BATCH]
    cdef int i
    for i in range(count):
        held[i] = <uint32_t>items[start + i]
    for i in range(count):
        ordinals[held[i]] = first + start + i


cdef inline void give_ordinals(
    const uint64_t* items, Py_ssize_t count, uint32_t first, uint32_t* ordinals
) noexcept nogil:
    """Number the pixels that `items` name in turn, from `first`."""
    cdef Py_ssize_t i
    for i in range(count // (2 * BATCH)):
        number_items(items, i * 2 * BATCH, 2 * BATCH, first, ordinals)
    for i in range(count - count % (2 * BATCH), count):
        number_items(items, i, 1, first, ordinals)
