"""A bad argument is refused at once, by an error that names it, its value and what is allowed."""

import inspect
import re

import numpy as np
import pytest
from catalogue import ENTRIES, TENSOR_READERS, for_each, noisy

from skbitonic import morphology, orientation

NAN, INF, ABSURD = float("nan"), float("inf"), 10**9
FLAG = ["no", None, 2]
POSITIVE = [0, -1, NAN, "1", 1j, [1, 2]]
COUNT = [0, -1, 2.5, "3", True, ABSURD]
FOOTPRINT = [np.zeros((3, 3)), np.ones((0, 0)), np.ones((3,) * 5), "disk", np.ones((3, 3), complex)]
FOOTPRINT += [np.broadcast_to(True, (10**5, 10**5)), np.full((3, 3), NAN)]

#: Values that are wrong for an argument of this name in every function that has it.
BAD = {
    "alpha": [*POSITIVE, INF],
    "axes": [7, (0, 0), 0.5],
    "band_rms": [[1.0], -np.ones((2, 2)), np.full((2, 2), NAN)],
    "bayer": FLAG,
    "beta": [*POSITIVE, INF],
    "black_level": [NAN, "0", [1] * 7],
    "channel_axis": [7, -7, 0.5, "last", True],
    "choice": ["best", np.zeros((2, 2), int), 1.5],
    "contrast": POSITIVE,
    "curvature": [-1, NAN, INF, "1"],
    "cval": ["0", 1j, None],
    "dark_factor": [-1, NAN, [1] * 7],
    "dark_support": [0, 10, 2.5],
    "data_range": [*POSITIVE, INF],
    "diameter": [*POSITIVE, 0.5, INF, 1e9],
    "diameters": [*COUNT, (), (4, 6), (9, 5)],
    "exponent": [*POSITIVE, 1, 1e9],
    "factor": [-1, NAN, "1", [1] * 7],
    "flat": FLAG,
    "footprint": FOOTPRINT,
    "footprints": [[], *(f[None] if isinstance(f, np.ndarray) else f for f in FOOTPRINT)],
    "height": [*POSITIVE, INF],
    "iterations": COUNT,
    "kernel": ["box", None, 0],
    "levels": COUNT,
    "mask": [np.ones((2, 2), bool), "all", 0.5],
    "max_change": [-1, NAN, "1"],
    "method": ["best", None],
    "min_area": COUNT,
    "mode": ["edge", None, ["wrap"] * 7],
    "noise": ["pink", None],
    "order": [NAN, "1", 1j, None],
    "origin": [50, 0.5, [0] * 7],
    "outliers": ["median", None, True],
    "output": [np.empty((2, 2)), "text", complex],
    "patch_distance": COUNT,
    "patch_size": [*COUNT, 4],
    "percentile": [101, -101, NAN, "50", None],
    "pilot": [np.ones((2, 2)), "median"],
    "position": [(0,) * 7, (500, 500), (0.5, 0.5), None],
    "preserve_range": FLAG,
    "progress": ["yes", 0.5],
    "radius": [0, -1, NAN, "3", True, ABSURD],
    "rank": [ABSURD, -ABSURD, 0.5, None],
    "refilter": FLAG,
    "refine": [-1, 3, 0.5, "1", None],
    "return_bands": FLAG,
    "return_choice": FLAG,
    "scale": [*POSITIVE, ABSURD],
    "sigma": [-1, NAN, INF, "1", 1j, [1] * 7, np.ones((2, 2))],
    "sigma_color": POSITIVE,
    "sigma_patch": POSITIVE,
    "sigma_spatial": [*POSITIVE, INF, 1e9],
    "size": [*COUNT, [3] * 7],
    "spacing": [(1,) * 7, (0, 1), (-1, 1), (NAN, 1), "1"],
    "strength": [-1, NAN, INF, "1", None, ABSURD],
    "structure": [np.ones((2, 2)), np.full((3, 3), NAN)],
    "support": [*COUNT, 10],
    "tensor": ["best", None],
    "threshold": [*FLAG, 0.5],
    "win_size": [*COUNT, 4],
    "workers": [0, 1.5, "2", True, ABSURD],
}

# What another argument must be for this one to count.
COMPANIONS = {"cval": {"mode": "constant"}, "height": {"flat": False}, "footprint": {"size": None}}

NOT_IMAGES = {
    "complex": np.ones((9, 9), complex),
    "text": np.full((9, 9), "a"),
    "file name": "photo.png",
    "objects": np.full((9, 9), None),
    "dates": np.zeros((9, 9), "M8[s]"),
    "ragged": [[1, 2], [3]],
    "scalar": 3.0,
    "None": None,
}


def names_of(function):
    return list(inspect.signature(function).parameters)


def refusal(name, call, *images, **arguments):
    """The message of the error, which must name the argument and say what it should be."""
    with pytest.raises((TypeError, ValueError), match=rf"\b{name}\b.* must .*") as caught:
        call(*images, **arguments)
    return str(caught.value)


ONCE = list({entry.function: entry for entry in reversed(ENTRIES) if entry.ndim == 2}.values())


@pytest.mark.parametrize(
    ("entry", "name"),
    [(e, name) for e in ONCE for name in names_of(e.function)[1:] if e.takes(name)],
    ids=str,
)
def test_bad_values(entry, name):
    others = {key: value for key, value in COMPANIONS.get(name, {}).items() if entry.takes(key)}
    # A constant or empty image needs no work, but must not let a mistake pass.
    for image in noisy(entry.shape), np.zeros(entry.shape), np.zeros((0, 5)):
        if name == "position" and not image.size:
            continue
        for value in BAD[name]:
            message = refusal(name, entry, image, **others, **{name: value})
            assert "got" in message
            if type(value) in (int, float) and name not in ("choice", "mask"):
                assert str(value) in message
            if value is ABSURD:
                assert re.search(r"\d", message.partition("got")[0]), "the limit is not stated"


@for_each(ONCE, lambda entry: entry.takes("radius"))
def test_a_radius_is_whole_unless_it_is_a_deviation(entry):
    if isinstance(inspect.signature(entry.function).parameters["radius"].default, float):
        assert entry(noisy(entry.shape), radius=2.5).shape == entry.shape
    else:
        assert "2.5" in refusal("radius", entry, noisy(entry.shape), radius=2.5)


@for_each(ONCE)
def test_things_that_are_not_images(entry):
    for kind, value in NOT_IMAGES.items():
        if kind != "complex" or entry.function.__name__ not in (
            "denoise_bitonic",
            "estimate_noise",
        ):
            refusal(names_of(entry.function)[0], entry, value)


@for_each(ONCE)
def test_numpy_scalars_serve_as_numbers(entry):
    image, plain = noisy(entry.shape), entry.arguments()
    for convert in np.asarray, lambda value: np.asarray(value)[()]:
        numbers = {k: convert(v) for k, v in plain.items() if isinstance(v, int | float)}
        np.testing.assert_array_equal(entry(image, **numbers), entry(image))


@pytest.mark.parametrize("reader", TENSOR_READERS)
def test_tensor_readers(reader):
    for value in (*NOT_IMAGES.values(), np.ones((9, 9)), np.ones((9, 9, 3, 3))):
        refusal("tensor", reader, value)
    for value in BAD["workers"]:
        refusal("workers", reader, np.ones((3, 3, 2, 2)), workers=value)


def test_corner_scale():
    for value in BAD["scale"]:
        refusal("corner_scale", orientation.anisotropy, np.ones((3, 3, 2, 2)), value)


def test_ellipse_masks():
    for value in COUNT:
        assert repr(value) in refusal("radius", morphology.ellipse_masks, value)
