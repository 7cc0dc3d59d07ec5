"""Progress reports."""

import contextlib
import itertools
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass

#: For tqdm, counting fractions of the whole
BAR_FORMAT = "{l_bar}{bar}| {elapsed}<{remaining}"


@dataclass(frozen=True)
class Progress:
    """Reports the fraction done of one span of a job as a fraction of the whole."""

    callback: Callable[[float], object] | None = None
    start: float = 0.0
    stop: float = 1.0

    def __call__(self, fraction: float) -> None:
        if self.callback is not None:
            self.callback(self._at(fraction))

    def _at(self, fraction: float) -> float:
        return self.stop if fraction >= 1 else self.start + fraction * (self.stop - self.start)

    def refuse_for_dask(self) -> None:
        """A lazy call does no work to report."""
        if self.callback is not None:
            raise ValueError("progress must be False for a dask array; use dask's own progress bar")

    def split(self, *costs: float) -> list["Progress"]:
        """Consecutive spans of this one, in proportion to `costs`."""
        if self.callback is None:
            return [self] * len(costs)
        sums = [0, *itertools.accumulate(costs)]
        ends = [self._at(part / (sums[-1] or 1)) for part in sums]
        return [Progress(self.callback, ends[i], ends[i + 1]) for i in range(len(costs))]


SILENT = Progress()


class Relay:
    """Takes the progress of `count` equal parts from any thread, and passes it on in one."""

    def __init__(self, whole: Progress, count: int) -> None:
        self._whole, self._count, self._done = whole, count, 0.0
        self._steps: deque[float] = deque()

    def part(self) -> Progress:
        """For one more of them."""
        last = 0.0

        def report(fraction: float) -> None:
            nonlocal last
            self._steps.append(fraction - last)
            last = fraction

        return Progress(report) if self._whole.callback else SILENT

    def pass_on(self) -> None:
        """All that has come in."""
        while self._steps:
            self._done += self._steps.popleft()
            self._whole(self._done / self._count)


@contextlib.contextmanager
def reporting(progress: bool | Callable[[float], object]) -> Iterator[Progress]:
    """The reporter for the `progress` argument: nothing, a tqdm bar or the caller's function."""
    if callable(progress):
        yield Progress(progress)
    elif progress not in (True, False):
        raise TypeError(f"progress must be True, False or a callable, got {progress!r}")
    elif not progress:
        yield SILENT
    else:
        try:
            from tqdm.auto import tqdm
        except ImportError as error:
            raise ImportError(
                "progress=True needs tqdm (`pip install tqdm`); a callable works without it"
            ) from error
        with tqdm(total=1.0, bar_format=BAR_FORMAT) as bar:
            yield Progress(lambda fraction: bar.update(fraction - bar.n))
