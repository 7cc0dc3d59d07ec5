"""The warning that the noise could not be measured."""

from skbitonic._core.caller import warn

__all__ = ["NoiseWarning"]


class NoiseWarning(UserWarning):
    """The noise could not be told from the picture, so its estimate may be far off.

    Noise may be left, or texture removed. Pass ``sigma=``: a number, or the result of
    `estimate_noise` on a plainer image from the same instrument.
    """

    __module__ = "skbitonic"


def warn_of_doubt(taken: float, least: float, most: float) -> None:
    """Issue the warning for a picture whose texture is like noise."""
    warn(
        f"The noise could not be told from the picture's own texture. Its deviation was taken as "
        f"{taken:.3g}, but may be under {least:.2g} or over {most:.2g}. If noise is left, or what "
        "was removed shows the picture, pass sigma (--sigma on the command line), as measured on "
        "a plainer image from the same instrument.",
        NoiseWarning,
    )
