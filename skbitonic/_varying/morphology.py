"""Openings and closings whose footprint is chosen from a set at each pixel."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from skbitonic._core.arguments import check_choice, check_flag, check_integer, check_real
from skbitonic._core.footprint import check_footprint
from skbitonic._core.image import Image, check_array, check_image
from skbitonic._core.types import Array, Doubles
from skbitonic._core.workers import check_workers
from skbitonic._varying.ellipses import MAX_RADIUS, EllipseMasks, ellipses_of
from skbitonic._varying.exact_tiles import choose_masks, open_exactly
from skbitonic._varying.mask_set import MAX_MASKS, MaskSet

__all__ = ["EllipseMasks", "ellipse_masks", "varying_closing", "varying_opening"]

# Over all the footprints. Ranking more for one vector of pixels would hold up Ctrl-C.
_MAX_ELEMENTS = 1 << 21


def ellipse_masks(radius: int) -> EllipseMasks:
    """Treece's set of footprints: thin ellipses at many angles, fatter ones at fewer, and a disc.

    Parameters
    ----------
    radius : int
        Half the length of every ellipse in pixels, from 1 to 32.

    Returns
    -------
    EllipseMasks
        A read-only sequence of boolean arrays of side ``2 * radius + 1``, thinnest first, which
        also knows their ``shapes``, ``angles`` and ``percentiles()``.

    See Also
    --------
    varying_opening, varying_closing

    References
    ----------
    .. [1] G. Treece, "Morphology-based noise reduction: structural variation and thresholding in
           the bitonic filter", CUED/F-INFENG/TR 705, 2018, eqs. (8) to (13).

    Examples
    --------
    >>> from skbitonic.morphology import ellipse_masks
    >>> masks = ellipse_masks(6)
    >>> len(masks), masks[0].shape
    (17, (13, 13))
    >>> masks.percentiles()[[0, 12, 16]].round().tolist()
    [4.0, 12.0, 17.0]
    """
    return ellipses_of(check_integer("radius", radius, 1, MAX_RADIUS))


def varying_opening(
    image: ArrayLike,
    footprints: ArrayLike,
    percentile: ArrayLike = 4,
    *,
    choice: str | ArrayLike | None = None,
    max_change: float | None = None,
    return_choice: bool = False,
    mask: ArrayLike | None = None,
    channel_axis: int | None = None,
    workers: int | None = None,
) -> Array | tuple[Array, Array]:
    """A robust opening by the footprint, out of a set, that suits each pixel.

    It removes bright noise and specks, and keeps bright lines that any one footprint fits in [1]_.
    All channels share one choice of footprints, made on their mean.

    Parameters
    ----------
    image : array_like
        Booleans, integers or floats. NaN, infinite and masked pixels keep their values, and are
        left out of every footprint, as is whatever lies beyond the edges.
    footprints : EllipseMasks or array_like
        The result of `ellipse_masks`, or a stack of up to 256 footprints of one shape, with an
        axis for each spatial axis of `image`. Each is centred at index ``side // 2``.
    percentile : float or sequence of float, optional
        The rank that takes the minimum's place, from 0 to 50: one for each footprint, or one for
        all. For `ellipse_masks` a single value is that of the thinnest, and the others follow from
        it. 0 gives a true opening, nowhere above the image.
    choice : {"combined", "trials", "tensor"} or array_like of int, optional
        How each pixel's footprint is chosen. "trials" takes the one whose percentile is nearest to
        the median over all of them, and the last if several are. "tensor" follows the direction and
        anisotropy of the structure tensor, and "combined" does so only where that gives a thinner
        ellipse than the trials and is clear of the noise. Those two need `ellipse_masks`, whose
        default is "combined"; otherwise it is "trials". An array of the image's spatial shape gives
        the indices outright.
    max_change : float, optional
        No pixel changes by more than this, in the image's units. By default there is no limit.
    return_choice : bool, optional
        Also return the index of each pixel's footprint.
    mask : array_like of bool, optional
        False at the pixels to leave out.
    channel_axis : int, optional
        The axis that holds channels, if any.
    workers : int, optional
        The number of threads; by default, all that the process may use.

    Returns
    -------
    opened : ndarray
        Values of `image`, in its shape and dtype.
    choice : ndarray of uint8
        Only with `return_choice`. Of the image's spatial shape.

    See Also
    --------
    varying_closing, ellipse_masks

    Notes
    -----
    The first ranking is over each pixel's own footprint. The second is over the first results of
    those pixels whose footprints hold it, at the highest percentile of the set, from the top.

    At percentile 0 and without `max_change` the opening is idempotent, provided that the same
    `choice` array is used again.

    With ``r = side // 2``, a pixel's result depends on pixels up to ``3 * r + 8`` away. With that
    depth and ``boundary="none"``, ``dask.array.map_overlap`` gives the whole image's result.

    References
    ----------
    .. [1] G. Treece, "Morphology-based noise reduction: structural variation and thresholding in
           the bitonic filter", CUED/F-INFENG/TR 705, 2018, sections 2.1, 2.2.1 and 2.4.

    Examples
    --------
    The line stays and the speck goes:

    >>> import numpy as np
    >>> from skbitonic.morphology import ellipse_masks, varying_opening
    >>> image = np.zeros((30, 30), np.uint8)
    >>> image[5:8] = image[20:23, 10:13] = 9
    >>> varying_opening(image, ellipse_masks(4))[[6, 21], 11].tolist()
    [9, 0]
    """
    checked = check_image(image, channel_axis, ndim=None, missing=True, mask=mask)
    return _apply(
        checked, footprints, percentile, choice, max_change, return_choice, workers, False
    )


def varying_closing(
    image: ArrayLike,
    footprints: ArrayLike,
    percentile: ArrayLike = 4,
    *,
    choice: str | ArrayLike | None = None,
    max_change: float | None = None,
    return_choice: bool = False,
    mask: ArrayLike | None = None,
    channel_axis: int | None = None,
    workers: int | None = None,
) -> Array | tuple[Array, Array]:
    """A robust closing by the footprint, out of a set, that suits each pixel.

    The dual of `varying_opening`: it fills dark noise and specks, and keeps dark lines.

    Parameters
    ----------
    image, footprints, percentile, choice, max_change, return_choice, mask, channel_axis, workers
        As for `varying_opening`, whose notes and depth for ``map_overlap`` apply too.

    Returns
    -------
    closed : ndarray
        Values of `image`, in its shape and dtype.
    choice : ndarray of uint8
        Only with `return_choice`. Of the image's spatial shape.

    See Also
    --------
    varying_opening, ellipse_masks

    Examples
    --------
    With a bar across and a bar down, a dark column stays and a dark dot goes:

    >>> import numpy as np
    >>> from skbitonic.morphology import varying_closing
    >>> across = np.array([[0, 0, 0], [1, 1, 1], [0, 0, 0]])
    >>> image = np.full((5, 7), 9)
    >>> image[:, 1] = image[2, 4] = 0
    >>> varying_closing(image, [across, across.T], 0, choice=np.ones((5, 7), int))[2].tolist()
    [9, 0, 9, 9, 9, 9, 9]
    """
    checked = check_image(image, channel_axis, ndim=None, missing=True, mask=mask)
    return _apply(checked, footprints, percentile, choice, max_change, return_choice, workers, True)


def _apply(
    image: Image,
    footprints: ArrayLike,
    percentile: ArrayLike,
    choice: str | ArrayLike | None,
    max_change: float | None,
    return_choice: bool,
    workers: int | None,
    closing: bool,
) -> Array | tuple[Array, Array]:
    shapes = footprints if isinstance(footprints, EllipseMasks) else None
    stack = check_footprint(footprints, image.ndim, _MAX_ELEMENTS, stack=True)
    if not 1 <= len(stack) <= MAX_MASKS:
        raise ValueError(f"footprints must be 1 to {MAX_MASKS} arrays, got {len(stack)}")
    masks = MaskSet(stack, _check_percentiles(percentile, len(stack), shapes))
    if max_change is not None:
        max_change = check_real("max_change", max_change, 0, infinite=True)
    return_choice, threads = check_flag("return_choice", return_choice), check_workers(workers)
    if choice is None or isinstance(choice, str):
        methods = ("trials",) if shapes is None else ("combined", "trials", "tensor")
        method = methods[0] if choice is None else check_choice("choice", choice, methods)
        indices = choose_masks(image, masks, shapes, method, closing, threads)
    else:
        indices = _check_indices(choice, image, len(stack))
    result = image.to_caller(open_exactly(image, masks, indices, max_change, closing, threads))
    return (result, indices) if return_choice else result


def _check_percentiles(percentile: ArrayLike, count: int, shapes: EllipseMasks | None) -> Doubles:
    given = check_array("percentile", percentile)
    if given.shape not in ((), (count,)):
        raise ValueError(
            f"percentile must be one value, or one for each of the {count} footprints, got shape "
            f"{given.shape}"
        )
    values = [check_real("percentile", value, 0, 50) for value in given.ravel().tolist()]
    if given.ndim == 0 and shapes is not None:
        return shapes.percentiles(values[0])
    return np.broadcast_to(values, count)


def _check_indices(choice: ArrayLike, image: Image, count: int) -> Array:
    indices = check_array("choice", choice)
    if indices.dtype.kind == "f" or indices.shape != image.shape:
        raise ValueError(
            f"choice must be a method's name or integers of shape {image.shape}, got "
            f"{indices.dtype} of shape {indices.shape}"
        )
    if indices.size and not 0 <= int(indices.min()) <= int(indices.max()) < count:
        raise ValueError(
            f"choice must hold indices from 0 to {count - 1}, got {indices.min()} to "
            f"{indices.max()}"
        )
    return indices.astype(np.uint8)
