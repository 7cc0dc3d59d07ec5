"""Between the caller's values and working values: float32, near zero, in units of the noise."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from skbitonic._core.image import readable
from skbitonic._core.types import Array, Doubles, Flags, Floats, Indices
from skbitonic._core.workers import workers_for_values
from skbitonic._engine import kernels
from skbitonic._engine.output import Output
from skbitonic._engine.pyramid import as_volumes
from skbitonic._simd import machine


@dataclass(frozen=True)
class Scaling:
    """working value = (pixel - offset) / unit, for the channels that are to be filtered."""

    channels: Indices  # the others pass through unchanged
    offsets: Doubles  # one for each of `channels`
    units: Doubles

    def working(self, values: Doubles) -> Doubles:
        """Working values of a few `values`, shaped (one of `channels`, value)."""
        return (values - self.offsets[:, np.newaxis]) / self.units[:, np.newaxis]

    def to_work(
        self, block: Array, valid: Flags | None, workers: int, out: Floats | None = None
    ) -> Floats:
        """Working values of a block (channel, *shape) of the image; NaN for missing pixels."""
        if out is None:
            out = machine.empty((len(self.channels), *block.shape[1:]), np.dtype(np.float32))
        pixels, workers = as_volumes(readable(block)), workers_for_values(out, workers)
        kernels.to_work(pixels, self.channels, self.offsets, self.units, as_volumes(out), workers)
        if valid is not None:
            np.copyto(out, np.nan, where=~valid[self.channels])
        return out

    def from_work(self, block: Array, values: Floats, output: Output, workers: int) -> Array:
        """The block with its working values changed to `values`; unchanged where those are NaN."""
        out = output.empty(block.shape)
        for channel in sorted(set(range(len(block))).difference(self.channels.tolist())):
            output.copy(block[channel], out[channel])
        kernels.from_work(
            as_volumes(readable(block)),
            self.channels,
            self.offsets,
            self.units,
            as_volumes(values),
            output.scale,
            as_volumes(out),
            workers_for_values(out, workers),
        )
        return out


class Unscaled(Scaling):
    """For pixels that are working values already. They may be a batch."""

    def to_work(
        self, block: Array, valid: Flags | None, workers: int, out: Floats | None = None
    ) -> Floats:
        return np.positive(block, out=out)

    def from_work(self, block: Array, values: Floats, output: Output, workers: int) -> Array:
        return values


@dataclass(frozen=True)
class Bend:
    """A rising function through 0 that is made of straight pieces."""

    pieces: Floats  # (piece, 3): its start, its end and its slope

    @classmethod
    def of(cls, knots: Doubles, slopes: Doubles) -> "Bend":
        """With `slopes` before, between and after the `knots`."""
        ends = np.concatenate([[-np.inf], knots, [np.inf]])
        return cls(np.ascontiguousarray(np.transpose([ends[:-1], ends[1:], slopes]), np.float32))

    @cached_property
    def inverse(self) -> "Bend":
        """The function that undoes this one."""
        knots = self.pieces[1:, 0].copy()
        self.apply(knots.reshape(1, 1, -1), 1)
        return Bend.of(knots.astype(np.float64), 1 / self.pieces[:, 2].astype(np.float64))

    def apply(self, values: Floats, workers: int) -> None:
        """Bend (slice, row, column) in place."""
        kernels.bend(values, self.pieces, workers)


@dataclass(frozen=True)
class Curve:
    """Evens out noise whose variance is max(1 + slope * value, least), and undoes the bias.

    `bend` follows, for noise that departs from that line.

    A filter finds the mean of the curved, and perhaps clipped, values. That is not the curve of the
    true value: the table holds the difference, which is added after inverting the curve.
    """

    slope: float
    least: float
    bias: Floats
    start: float  # the table's first node, as a curved value before the bend
    density: float  # nodes per unit
    limits: tuple[float, float]  # of the result, in the image's units
    bend: Bend | None = None

    def apply(self, values: Floats, workers: int) -> None:
        """Curve (slice, row, column) in place."""
        if self.slope and values.size:
            kernels.stabilise(values, self.slope, self.least, workers)
        if self.bend is not None:
            self.bend.apply(values, workers)

    def of(self, values: Doubles) -> Doubles:
        """A few `values` after the curve."""
        curved = np.asarray(values).clip(-1e30, 1e30).astype(np.float32, order="C")
        self.apply(curved.reshape(1, 1, -1), 1)
        return curved.astype(np.float64)

    def without_bias(self) -> "Curve":
        """The curve whose `undo` is its plain inverse."""
        return replace(self, bias=np.zeros(2, np.float32))

    def undo(self, values: Floats, workers: int) -> None:
        """Turn means of curved values (slice, row, column) into true values, in place."""
        if self.bend is not None:
            self.bend.inverse.apply(values, workers)
        table = self.bias, self.start, self.density
        kernels.undo_curve(values, self.slope, self.least**0.5, *table, workers)


@dataclass(frozen=True)
class CurvedScaling(Scaling):
    """The linear scaling and then a curve, for noise that follows intensity or is clipped."""

    curves: tuple[Curve, ...]  # one for each of `channels`

    def working(self, values: Doubles) -> Doubles:
        rows = zip(self.curves, super().working(values), strict=True)
        return np.array([curve.of(row) for curve, row in rows])

    def to_work(
        self, block: Array, valid: Flags | None, workers: int, out: Floats | None = None
    ) -> Floats:
        out = super().to_work(block, valid, workers, out)
        for curve, values in zip(self.curves, as_volumes(out), strict=True):
            curve.apply(values, workers_for_values(values, workers))
        return out

    def from_work(self, block: Array, values: Floats, output: Output, workers: int) -> Array:
        """As for `Scaling`, but `values` is overwritten."""
        for curve, plane in zip(self.curves, as_volumes(values), strict=True):
            curve.undo(plane, workers_for_values(plane, workers))
        out = super().from_work(block, values, output, workers)
        for curve, channel, plane in zip(self.curves, self.channels, values, strict=True):
            if np.isfinite(curve.limits).any():
                low, high = (limit * output.scale for limit in curve.limits)
                within = (block[channel] >= curve.limits[0]) & (block[channel] <= curve.limits[1])
                np.clip(out[channel], low, high, out=out[channel], where=within & ~np.isnan(plane))
        return out
