"""Edge-preserving denoising and adaptive morphology."""

from skbitonic import morphology, orientation
from skbitonic._config import show_config
from skbitonic._denoise.adaptive_median import denoise_adaptive_median
from skbitonic._denoise.anisotropic import denoise_anisotropic
from skbitonic._denoise.bayer import denoise_bayer
from skbitonic._denoise.bitonic import denoise_bitonic
from skbitonic._denoise.bitonic_fixed import denoise_bitonic_fixed
from skbitonic._denoise.bitonic_varying import denoise_bitonic_varying
from skbitonic._denoise.mic import SizeBands, denoise_mic
from skbitonic._denoise.structure_adaptive import denoise_structure_adaptive
from skbitonic._kernels import VERSION as __version__
from skbitonic._noise.estimate import NoiseEstimate, estimate_noise
from skbitonic._noise.noise_map import estimate_noise_map
from skbitonic._noise.warning import NoiseWarning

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
