"""Keep the pilot beside clean edges, where a linear transform lets noise through."""

from cython.parallel cimport prange

from .lanes cimport LANES, floats, load, maximum, minimum, splat, store
from .planes cimport out_planes_t, planes_t, positions_t


cdef void flatness_row(
    planes_t pilot, positions_t offsets, planes_t noise, float slope, out_planes_t out,
    Py_ssize_t start, Py_ssize_t width,
) noexcept nogil:
    cdef Py_ssize_t at, plane, k
    cdef floats rise, energy, reference
    for at from start <= at < start + width by LANES:
        energy = splat(0)
        for plane in range(pilot.shape[0]):
            for k in range(offsets.shape[0]):
                rise = load(&pilot[plane, at + offsets[k]]) - load(&pilot[plane, at])
                energy += rise * rise
        reference = splat(slope * slope * pilot.shape[0] * offsets.shape[0])
        if noise is not None:
            reference *= load(&noise[0, at]) * load(&noise[0, at])
        store(&out[0, at], reference / (reference + energy))


def flatness(
    planes_t pilot, positions_t offsets, planes_t noise, float slope, out_planes_t out,
    positions_t rows, Py_ssize_t width, int workers,
):
    """1 where the pilot is flat, and 1/2 where its RMS difference over `offsets` is `slope`."""
    cdef Py_ssize_t row
    for row in prange(rows.shape[0], nogil=True, num_threads=workers, schedule="static"):
        flatness_row(pilot, offsets, noise, slope, out, rows[row], width)


cdef void keep_row(
    planes_t pilot, planes_t flat, planes_t passed, float low, float high, float tolerated,
    out_planes_t refined, Py_ssize_t start, Py_ssize_t width,
) noexcept nogil:
    cdef Py_ssize_t at, plane
    cdef floats share, leak, value
    for at from start <= at < start + width by LANES:
        share = (load(&flat[0, at]) - splat(low)) * splat(1 / (high - low))
        share = minimum(maximum(share, splat(0)), splat(1))
        leak = load(&passed[0, at]) * load(&passed[0, at])
        share *= leak / (leak + splat(tolerated * tolerated))
        for plane in range(pilot.shape[0]):
            value = load(&refined[plane, at])
            store(&refined[plane, at], value + share * (load(&pilot[plane, at]) - value))


def keep_pilot(
    planes_t pilot, planes_t flat, planes_t passed, float low, float high, float tolerated,
    out_planes_t refined, positions_t rows, Py_ssize_t width, int workers,
):
    """Move `refined` to `pilot` as `flat` rises from `low` to `high`, if `passed` is large."""
    cdef Py_ssize_t row
    for row in prange(rows.shape[0], nogil=True, num_threads=workers, schedule="static"):
        keep_row(pilot, flat, passed, low, high, tolerated, refined, rows[row], width)
