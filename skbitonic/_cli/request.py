"""What `skbitonic denoise` is asked to do."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from skbitonic import __version__
from skbitonic._files.filtering import Options
from skbitonic._files.picture import Picture


@dataclass(frozen=True)
class Request:
    """For each file."""

    options: Options
    axes: str | None
    sequence: str | None
    floats: bool
    force: bool
    preview: bool
    any_size: bool

    def history(self, pictures: list[Picture]) -> str:
        """The version and the settings, as a command. The result does not depend on workers."""
        settings = vars(self.options) | {"axes": tuple(dict.fromkeys(x.axes for x in pictures))}
        words = [f"skbitonic {__version__} denoise"]
        for name, value in settings.items():
            if value is not None and name != "workers":
                parts = value if isinstance(value, tuple) else [value]
                words.append(f"--{name} {','.join(map(str, parts))}")
        return " ".join(words) + " --float" * self.floats


class Task(NamedTuple):
    """One file, or those that are filtered together along an `axis`, in its order."""

    paths: list[Path]
    axis: str = ""
    step: float | None = None  # between slices
