"""The fastest BM3D that runs on a CPU. It is GPL, and needs Python 3.12 or later:

pip install vapoursynth==77 vapoursynth-bm3dcpu  # the latest VapourSynth cannot load it
"""

import importlib

import numpy as np

# Orthonormal, so each channel has the noise of the picture's own
OPPONENT = np.array([[1, 1, 1], [1, 0, -1], [1, -2, 1]], np.float32)
OPPONENT /= np.linalg.norm(OPPONENT, axis=1, keepdims=True)

# It does best when told of this much more noise than there is.
EXCESS = 1.45


def fast_bm3d(noisy, sigma, block_step):
    """Both stages, on one thread."""
    vs = importlib.import_module("vapoursynth")
    vs.core.num_threads = 1
    planes = np.einsum("oc,yxc->oyx", OPPONENT, noisy.astype(np.float32))

    def fill(n, f):
        frame = f.copy()
        for index, plane in enumerate(planes):
            np.asarray(frame[index])[...] = plane
        return frame

    height, width = noisy.shape[:2]
    blank = vs.core.std.BlankClip(width=width, height=height, format=vs.YUV444PS, length=1)
    clip = vs.core.std.ModifyFrame(blank, blank, fill)
    options = {"sigma": 255 * EXCESS * sigma, "block_step": block_step, "bm_range": 9}
    first = vs.core.bm3dcpu.BM3D(clip, chroma=True, **options)
    frame = vs.core.bm3dcpu.BM3D(clip, ref=first, chroma=True, **options).get_frame(0)
    return np.einsum("oc,oyx->yxc", OPPONENT, [np.asarray(frame[index]) for index in range(3)])
