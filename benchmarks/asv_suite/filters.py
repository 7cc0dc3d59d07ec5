"""One time and one peak memory for each family of filters."""

import numpy as np
from skimage import data
from skimage.morphology import disk

import skbitonic
from skbitonic import morphology

CALLS = {
    "bitonic": lambda x: skbitonic.denoise_bitonic(x, channel_axis=-1),
    "bitonic refine=0": lambda x: skbitonic.denoise_bitonic(x, 0.1, refine=0, channel_axis=-1),
    "bitonic refine=2": lambda x: skbitonic.denoise_bitonic(x, 0.1, refine=2, channel_axis=-1),
    "bitonic volume": lambda x: skbitonic.denoise_bitonic(x[..., 0].reshape(16, 128, 128), 0.1),
    "estimate_noise": lambda x: skbitonic.estimate_noise(x, channel_axis=-1),
    "varying": lambda x: skbitonic.denoise_bitonic_varying(x, 0.1, channel_axis=-1),
    "fixed": lambda x: skbitonic.denoise_bitonic_fixed(x, 0.1, channel_axis=-1),
    "adaptive median": lambda x: skbitonic.denoise_adaptive_median(x, 0.1, channel_axis=-1),
    "anisotropic": lambda x: skbitonic.denoise_anisotropic(x, channel_axis=-1),
    "mic": lambda x: skbitonic.denoise_mic(x, channel_axis=-1),
    "structure adaptive": lambda x: skbitonic.denoise_structure_adaptive(x, channel_axis=-1),
    "percentile": lambda x: morphology.percentile_filter(x[..., 0], 10, footprint=disk(7)),
    "bilateral opening": lambda x: morphology.bilateral_opening(x[..., 0], 7, 0.2),
}


class Filters:
    params = (list(CALLS),)
    param_names = ("call",)

    def setup(self, call):
        clean = data.astronaut() / 255
        self.noisy = (clean + np.random.default_rng(0).normal(0, 0.1, clean.shape)).astype("f4")

    def time_call(self, call):
        CALLS[call](self.noisy)

    def peakmem_call(self, call):
        CALLS[call](self.noisy)
