"""Pickles of the other public classes load. The files in stored/ must never change."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_equal

import skbitonic

FOLDER = Path(__file__).parent / "stored"


@pytest.mark.parametrize(
    ("name", "made", "parts"),
    [
        ("ellipse_masks", skbitonic.morphology.ellipse_masks(2), vars),
        ("size_bands", skbitonic.denoise_mic(np.eye(4), 3, return_bands=True)[1], tuple),
    ],
)
def test_a_stored_result_loads_and_is_stored_again_by_its_public_name(name, made, parts):
    stored = pickle.loads((FOLDER / f"{name}.pickle").read_bytes())
    assert type(stored) is type(made)
    assert_equal(parts(stored), parts(made))
    assert b"skbitonic._" not in pickle.dumps(stored)
