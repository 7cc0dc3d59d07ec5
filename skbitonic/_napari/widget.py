"""The dock widget."""

import weakref
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import napari
import numpy as np
import psutil
from napari.utils import notifications
from qtpy.QtCore import QEvent, QTimer

from skbitonic import NoiseEstimate
from skbitonic._core.types import Region
from skbitonic._files.filtering import Options, Report, denoise, measure
from skbitonic._files.picture import Picture
from skbitonic._napari import layers
from skbitonic._napari.form import Form
from skbitonic._napari.preview import Preview, measured_part, preview_of
from skbitonic._napari.results import Outcome, Results, is_preview
from skbitonic._napari.worker import Worker

# For each value: the filter's result and its working copy, the new layer, and what was removed
_BYTES_NEEDED = 20


class DenoiseWidget(Form):
    """Choose a layer, see its noise, try settings on what is in view, and run on all of it."""

    def __init__(self, napari_viewer: "napari.viewer.Viewer") -> None:
        super().__init__()
        self._viewer, self._worker = napari_viewer, Worker(self)
        self._choices: list[Any] = []
        self._layer: Any = None
        self._results, self._guess = Results(napari_viewer), ""
        self._corrected: weakref.WeakKeyDictionary[Any, str] = weakref.WeakKeyDictionary()
        self._estimates: dict[str, NoiseEstimate] = {}  # of the layer, by axes and part
        self._measuring = ""  # the key of the one that is under way
        self._running = False
        self._stale = False  # the layer has new data
        # While napari tells of a change, its layers, sliders and canvas do not yet agree, and a
        # progress bar that is set then draws the whole window. So its events only start this.
        self._soon = QTimer(self, singleShot=True, interval=0, timeout=self._catch_up)

        self._worker.progressed.connect(self.show_progress)
        self._worker.warned.connect(self._warn)
        self._worker.failed.connect(self._fail)
        self.layer.currentIndexChanged.connect(self._choose)
        self.axes.editingFinished.connect(self._correct_axes)
        self.meanings.chosen.connect(self._take_axes)
        self.preview.clicked.connect(self._start_preview)
        self.run.clicked.connect(self._start_run)
        self.cancel.clicked.connect(self._cancel)
        listed, sliders = napari_viewer.layers.events, napari_viewer.dims.events
        for event in listed.inserted, listed.removed, sliders.current_step, sliders.axis_labels:
            event.connect(self._note_change)
        self._catch_up()

    def _note_change(self, event: Any) -> None:
        if event.type == "data" and event.source is self._layer:
            self._stale = True
        self._soon.start()

    def _catch_up(self) -> None:
        images = [x for x in self._viewer.layers if isinstance(x, napari.layers.Image)]
        self._choices = [x for x in images if not is_preview(x)]
        self._results.tidy()
        for layer in images:
            for event in layer.events.name, layer.events.data, layer.events.axis_labels:
                event.connect(self._note_change)
        wanted = [self._layer, self._viewer.layers.selection.active, *self._choices[-1:]]
        self.layer.blockSignals(True)
        self.layer.clear()
        self.layer.addItems([x.name for x in self._choices])
        places = (self._choices.index(x) for x in wanted if x in self._choices)
        self.layer.setCurrentIndex(next(places, -1))
        self.layer.blockSignals(False)
        self._choose()

    def _choose(self, *_: Any) -> None:
        layer = self._choices[self.layer.currentIndex()] if self._choices else None
        if layer is not self._layer or self._stale:
            self._layer, self._stale = layer, False
            self._read_layer()
        self.show_state(layer is not None, self._running)
        self._show_noise()

    def _read_layer(self) -> None:
        """The layer is another, or has new data: what was under way no longer applies."""
        self._end()
        self._estimates = {}
        self.message.clear()
        self._guess = ""
        self.axes.clear()

    def _guess_axes(self) -> None:
        """Anew when the labels change, unless the user has corrected them."""
        guess = layers.picture_of(self._layer, self._viewer).axes
        if guess != self._guess:
            self._guess, corrected = guess, self._corrected.get(self._layer, "")
            self.axes.setText(corrected if len(corrected) == len(guess) else guess)

    def _correct_axes(self) -> None:
        if self.axes.isModified() and self._layer is not None and not self._running:
            self._take_axes(self.axes.text())

    def _take_axes(self, letters: str) -> None:
        self._corrected[self._layer] = letters
        self.axes.setText(letters)
        self.message.clear()
        self._show_noise()

    def _picture(self) -> tuple[Picture, Region]:
        """With the user's axes, and the part of it that is in view."""
        found = layers.picture_of(self._layer, self._viewer)
        picture = found.with_axes(self.axes.text().strip())
        if picture is None:
            raise ValueError(f"axes must have a letter for each axis of shape {found.shape}")
        return picture, layers.in_view(self._layer, self._viewer, picture.shape)[0]

    def _noise_of(self, picture: Picture, view: Region) -> Callable[[], NoiseEstimate]:
        """For the worker to call."""
        known, part = self._estimates.get(_key(picture, view)), measured_part(picture, view)
        return lambda: known or measure(replace(picture, pixels=picture.pixels[part]))

    def _keep_noise(self, key: str, noise: NoiseEstimate) -> None:
        """Only once it is delivered: a measurement that was cancelled has not warned."""
        self._estimates[key] = noise
        self._soon.start()

    def _show_noise(self) -> None:
        if self._running:
            return
        if self._layer is None:
            self.noise.setText("Open an image")
            self.meanings.show_axes("", ())
            return
        self._guess_axes()
        try:
            picture, view = self._picture()
        except ValueError as error:
            self._fail(error)
            return
        self.meanings.show_axes(picture.axes, picture.shape)
        if (key := _key(picture, view)) in self._estimates:
            self.show_noise(self._estimates[key])
            return
        self.noise.setText("Measuring")
        if key != self._measuring:  # or a movie that plays would never let it finish
            noise, self._measuring = self._noise_of(picture, view), key
            self._worker.start(lambda report: noise(), partial(self._keep_noise, key))

    def _start_preview(self) -> None:
        self._start(self._plan_preview)

    def _start_run(self) -> None:
        self._start(self._plan_run)

    def _start(self, plan: Callable[[Picture, Region, Options], None]) -> None:
        self.message.clear()
        options = Options(strength=self.strength.value(), refine=self.quality.currentData())
        try:
            plan(*self._picture(), options)
        except ValueError as error:
            self._fail(error)
        else:
            self._running, self._measuring = True, ""
            self.show_state(True, True)

    def _plan_preview(self, picture: Picture, view: Region, options: Options) -> None:
        source, removed = self._layer, self.removed.isChecked()
        if not layers.in_view(source, self._viewer, picture.shape)[1]:
            raise ValueError("The layer is not in view.")
        if isinstance(picture.pixels, np.ndarray):  # it may have been changed in place
            self._estimates.pop(_key(picture, view), None)
        noise = self._noise_of(picture, view)

        def task(report: Report) -> tuple[Outcome, Preview, NoiseEstimate]:
            told = replace(options, sigma=noise())
            preview, result = preview_of(picture, view, told, not source.rgb, report)
            part = replace(picture, pixels=picture.pixels[preview.shown])
            corner = tuple(side.start for side in preview.shown)
            return Outcome.of(part, result, removed, corner), preview, told.sigma

        def finish(found: tuple[Outcome, Preview, NoiseEstimate]) -> None:
            outcome, preview, estimate = found
            self._add(source, outcome)
            if not preview.covers(view):
                self.message.setText("To be quick, the preview covers only the middle of the view.")
            self._keep_noise(_key(picture, view), estimate)

        self._worker.start(task, finish)

    def _plan_run(self, picture: Picture, view: Region, options: Options) -> None:
        source, removed = self._layer, self.removed.isChecked()
        if (needed := _BYTES_NEEDED * picture.size) > psutil.virtual_memory().available:
            raise ValueError(
                f"This layer needs {needed / 1e9:.0f} GB, more than is free. The command "
                "`skbitonic denoise` streams TIFF and Zarr files of any size."
            )

        def task(report: Report) -> Outcome:
            report(0)
            held = replace(picture, pixels=np.asarray(picture.pixels))
            return Outcome.of(held, denoise(held, options, not source.rgb, report), removed)

        self._worker.start(task, partial(self._add, source))

    def _add(self, source: Any, outcome: Outcome) -> None:
        self._running = False
        self.show_state(True, False)
        self._results.add(source, outcome)

    def changeEvent(self, event: Any) -> None:
        """napari closes a dock by taking the widget out of it."""
        if event.type() == QEvent.Type.ParentChange:
            self._soon.blockSignals(closed := self.parent() is None)
            if closed:
                self._end()
        super().changeEvent(event)

    def _cancel(self) -> None:
        self._end()
        self.message.setText("Cancelled.")

    def _end(self) -> None:
        self._worker.cancel()
        self._running, self._measuring = False, ""
        self.show_state(self._layer is not None, False)

    def _warn(self, warning: Warning) -> None:
        self.message.setText(f"{self.message.text()}\n{warning}".strip())
        notifications.show_warning(str(warning))

    def _fail(self, error: Exception) -> None:
        self._end()
        if not self._estimates or self.noise.text() == "Measuring":
            self.noise.setText("Not measured")
        text = str(error) or type(error).__name__
        if text != self.message.text():  # once, not at each step of a slider
            self.message.setText(text)
            notifications.show_error(text)


def _key(picture: Picture, view: Region) -> str:
    return f"{picture.axes} {measured_part(picture, view)}"
