"""Edge-preserving denoising and adaptive morphology."""

from skbitonic import _former_names, morphology, orientation  # noqa: F401
from skbitonic._bitonic.adaptive_median import denoise_adaptive_median
from skbitonic._bitonic.bayer import denoise_bayer
from skbitonic._bitonic.denoise import denoise_bitonic
from skbitonic._core.config import show_config
from skbitonic._mic.denoise import SizeBands, denoise_mic
from skbitonic._noise.estimate import NoiseEstimate, estimate_noise
from skbitonic._noise.noise_map import estimate_noise_map
from skbitonic._noise.warning import NoiseWarning
from skbitonic._simd import VERSION as __version__
from skbitonic._structure.adaptive import denoise_structure_adaptive
from skbitonic._structure.anisotropic import denoise_anisotropic
from skbitonic._varying.denoise import denoise_bitonic_varying
from skbitonic._varying.fixed import denoise_bitonic_fixed

__all__ = [
    "NoiseEstimate",
    "NoiseWarning",
    "SizeBands",
    "__version__",
    "denoise_adaptive_median",
    "denoise_anisotropic",
    "denoise_bayer",
    "denoise_bitonic",
    "denoise_bitonic_fixed",
    "denoise_bitonic_varying",
    "denoise_mic",
    "denoise_structure_adaptive",
    "estimate_noise",
    "estimate_noise_map",
    "morphology",
    "orientation",
    "show_config",
]
