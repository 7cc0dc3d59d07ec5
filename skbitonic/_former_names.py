"""Pickles of version 0.1.0 name two public classes by the private modules that then held them."""

import sys

from skbitonic._mic import denoise
from skbitonic._varying import ellipses

sys.modules["skbitonic._denoise.mic"] = denoise
sys.modules["skbitonic._core.stages.ellipses"] = ellipses
