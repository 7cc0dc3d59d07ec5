"""The arguments, and the exit status."""

import argparse
import io
import os
import signal
import sys
from collections.abc import Sequence
from types import FrameType

import numpy as np

from skbitonic import __version__, denoise_bitonic
from skbitonic._cli import denoise, noise
from skbitonic._cli.console import routing_warnings
from skbitonic._cli.paths import check_output, expanded
from skbitonic._cli.request import Request
from skbitonic._files.filtering import Options
from skbitonic._files.formats import FORMATS

_FORMATS = f"files, or folders of them: {', '.join(entry.name for entry in FORMATS.values())}"

_STATUS = "Exit status: 0 if all went well, 1 if any file failed, 2 for wrong arguments."


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    for stream in sys.stdout, sys.stderr:  # any name can be printed, whatever the locale
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    given = _parser().parse_args(arguments)
    given.inputs = [path for word in given.inputs for path in expanded(word)]
    before = signal.signal(signal.SIGTERM, _end)
    try:
        with routing_warnings():
            if given.command == "noise":
                succeeded = noise.run(given.inputs, given.axes, given.json, given.any_size)
            else:
                succeeded = denoise.run(given.inputs, given.output, _request(given))
        sys.stdout.flush()
    except KeyboardInterrupt:
        print("skbitonic: interrupted", file=sys.stderr)
        return 128 + signal.SIGINT
    except BrokenPipeError:  # as in `skbitonic noise . | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    finally:
        signal.signal(signal.SIGTERM, before)
    return 0 if succeeded else 1


def _end(number: int, frame: FrameType | None) -> None:
    """Unwind, so that a job which a scheduler ends leaves no partial file either."""
    sys.exit(128 + number)


def _request(given: argparse.Namespace) -> Request:
    """Wrong settings are refused once, by the filter's own checks, and not for each file."""
    options = Options(*(getattr(given, name) for name in vars(Options())))
    try:
        channels = np.zeros((0, 0, np.size(given.sigma)))
        denoise_bitonic(channels, channel_axis=-1, **vars(options))
        check_output(given.inputs, given.output)
    except ValueError as error:
        given.parser.error(str(error))
    return Request(
        options, given.axes, given.sequence, given.float, given.force, given.preview, given.any_size
    )


def _axes(letters: str) -> str:
    try:
        denoise_bitonic(np.zeros((0,) * len(letters)), axes=letters)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None
    return letters


def _sigma(text: str) -> float | tuple[float, ...]:
    try:
        values = tuple(map(float, text.split(",")))
    except ValueError:
        raise argparse.ArgumentTypeError(f"must be like 12 or 12,9,15, got {text!r}") from None
    return values if len(values) > 1 else values[0]


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("skbitonic", description="Remove noise from image files.")
    parser.add_argument("--version", action="version", version=f"skbitonic {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    def command(name: str, purpose: str) -> argparse.ArgumentParser:
        own = commands.add_parser(name, help=purpose, description=purpose, epilog=_STATUS)
        own.set_defaults(parser=own)
        own.add_argument("inputs", nargs="+", metavar="IN", help=_FORMATS)
        own.add_argument(
            "--axes",
            type=_axes,
            help="a letter for each axis, in place of the file's own: Z, Y and X for space, T for "
            "time, C for stains, S for colours, N for unrelated images",
        )
        own.add_argument(
            "--any-size",
            action="store_true",
            help="read a file whose header claims more pixels than is likely",
        )
        return own

    add = command(
        "denoise", "Write a denoised copy of each file, in its own format if that can be written."
    ).add_argument
    add(
        "-o",
        "--output",
        required=True,
        metavar="OUT",
        help="a folder; for one input, a file of the same format will do. CZI, ND2 and LIF "
        "become .ome.tif, or .ome.zarr if this says so",
    )
    add(
        "--sequence",
        type=str.upper,
        choices=("T", "Z"),
        help="filter numbered files together, as frames (T) or slices (Z)",
    )
    add("--strength", type=float, default=1.0, help="above 1 is smoother, below 1 keeps more grain")
    add(
        "--refine",
        type=int,
        choices=(0, 1, 2),
        default=1,
        help="2 is better and several times slower; 0 is Treece's filter alone (default: 1)",
    )
    add(
        "--sigma",
        type=_sigma,
        help="the noise's standard deviation in the file's values, or one for each channel, as in "
        "12,9,15 (default: measured)",
    )
    add(
        "--noise",
        choices=("auto", "white", "sensor", "rician"),
        default="auto",
        help="the kind of noise; rician is for magnitude MRI (default: auto)",
    )
    add(
        "--outliers",
        choices=("keep", "remove"),
        default="keep",
        help="what becomes of hot and dead pixels (default: keep)",
    )
    add("--workers", type=int, help="the number of threads (default: all cores)")
    add("--float", action="store_true", help="write floats, which keep fractions")
    add(
        "--preview",
        action="store_true",
        help="also write NAME.preview.png: before, after, and what was removed",
    )
    add("--force", action="store_true", help="replace outputs that exist")

    add = command("noise", "Measure the noise of each file.").add_argument
    add("--json", action="store_true", help="print JSON in place of a table")
    return parser
