"""The warning that the noise could not be measured."""

from skbitonic._core.caller import warn

__all__ = ["NoiseWarning"]


class NoiseWarning(UserWarning):
    """The noise could not be told from the picture, so a low figure was taken for it.

    The picture is safe, but noise may be left in it. Pass ``sigma=``: a number, or the result of
    `estimate_noise` on a plainer image from the same instrument.
    """

    __module__ = "skbitonic"


def warn_of_doubt(taken: float, plausible: float) -> None:
    """Issue the warning for a picture whose texture is like noise."""
    warn(
        f"The noise could not be told from the picture's own texture. Its deviation was taken as "
        f"{taken:.3g}, which filters gently, but may be {plausible:.3g} or more. If noise is left, "
        "pass sigma.",
        NoiseWarning,
    )
