"""What the axes of an array hold, and the units of their lengths."""

from collections.abc import Sequence

# No longer axis is taken for channels.
_CHANNELS = 4

_NAMES = {"time": "T", "channel": "C", "depth": "Z", "plane": "Z", "row": "Y", "column": "X"}

_MEANINGS = {"Z": "depth", "T": "time", "C": "stains", "S": "colours", "N": "unrelated images"}

_METRES = {
    **dict.fromkeys(("m", "meter"), 1.0),
    **dict.fromkeys(("cm", "centimeter"), 1e-2),
    **dict.fromkeys(("mm", "millimeter"), 1e-3),
    **dict.fromkeys(("um", "\N{MICRO SIGN}m", "\N{GREEK SMALL LETTER MU}m"), 1e-6),
    **dict.fromkeys(("\\u00b5m", "\\u03bcm", "micron", "microns", "micrometer"), 1e-6),
    **dict.fromkeys(("nm", "nanometer"), 1e-9),
    **dict.fromkeys(("\N{LATIN SMALL LETTER A WITH RING ABOVE}", "angstrom"), 1e-10),
    **dict.fromkeys(("pm", "picometer"), 1e-12),
}


def letter_for(name: str) -> str:
    """The letter of an axis that is called, say, "t" or "Channel"; "?" for an unknown name."""
    return name.upper() if name.upper() in tuple("TCZYXS") else _NAMES.get(name.lower(), "?")


def complete_axes(shape: Sequence[int], known: str = "") -> tuple[str, bool]:
    """Letters for the "?" in `known`, or for all axes, and whether that took a guess.

    The guess is that of `denoise_bitonic`, for which three long axes are a volume.
    """
    if len(shape) < 2:
        raise ValueError(f"holds no image: its shape is {tuple(shape)}")
    given = known or "?" * len(shape)
    letters = [x if x == "N" or given.count(x) == 1 else "?" for x in given]
    if sum(x in "YX?" for x in letters) < 2:  # they leave no room for a picture
        letters = ["?"] * len(shape)
    long = [axis for axis, n in enumerate(shape) if n > 1 and letters[axis] == "?"]
    guessed = len(long) > 2 - letters.count("Y") - letters.count("X")
    if guessed and "S" not in letters and long[-1] == len(shape) - 1 and shape[-1] <= _CHANNELS:
        letters[long.pop()] = "S" if shape[-1] > 2 or "C" in letters else "C"
    others = [axis for axis, x in enumerate(letters) if x == "?" and axis not in long]
    missing = [x for x in "YX" if x not in letters]
    for letter, axis in zip(missing, sorted((others + long)[::-1][: len(missing)]), strict=False):
        letters[axis] = letter
    for axis in reversed(range(len(shape))):
        if letters[axis] == "?":
            letter = "C" if shape[axis] <= _CHANNELS else "Z"
            letters[axis] = letter if shape[axis] > 1 and letter not in letters else "N"
    return "".join(letters), guessed


def explained(axes: str, shape: Sequence[int]) -> str:
    """Such as "Z is depth, S is colours"."""
    pairs = zip(axes, shape, strict=True)
    parts = (f"{x} is {_MEANINGS[x]}" for x, n in pairs if x in _MEANINGS and n > 1)
    return ", ".join(dict.fromkeys(parts))


def is_length(unit: str) -> bool:
    """Whether `in_one_unit` can convert it."""
    return unit.lower() in _METRES


def in_one_unit(lengths: Sequence[tuple[float | None, str]]) -> tuple[float | None, ...]:
    """From (length, unit) pairs. Units that cannot be compared leave all lengths unknown."""
    units = {unit.lower() for length, unit in lengths if length}
    if len(units) > 1 and not units <= _METRES.keys():
        return (None,) * len(lengths)
    return tuple(length and length * _METRES.get(unit.lower(), 1) for length, unit in lengths)
