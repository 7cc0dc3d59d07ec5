"""Edge-preserving denoising and adaptive morphology."""

from skbitonic import morphology, orientation
from skbitonic._config import show_config
from skbitonic._denoise.anisotropic import denoise_anisotropic
from skbitonic._kernels import VERSION as __version__
from skbitonic._noise.estimate import NoiseEstimate, estimate_noise

__all__ = [
    "NoiseEstimate",
    "__version__",
    "denoise_anisotropic",
    "estimate_noise",
    "morphology",
    "orientation",
    "show_config",
]
