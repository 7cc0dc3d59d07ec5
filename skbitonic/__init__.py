"""Edge-preserving denoising and adaptive morphology."""

from skbitonic import morphology
from skbitonic._config import show_config
from skbitonic._kernels import VERSION as __version__

__all__ = ["__version__", "morphology", "show_config"]
