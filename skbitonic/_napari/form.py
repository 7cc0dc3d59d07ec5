"""The widget's controls."""

from functools import partial

from qtpy import QtWidgets
from qtpy.QtCore import Signal

from skbitonic import NoiseEstimate
from skbitonic._core.types import Shape

_AXES = "Z, Y and X are space, T is time, C stains, S colours or bands, and N unrelated images."

_MEANINGS = {
    "Z": "Depth (z-stack)",
    "T": "Time (time-lapse)",
    "S": "Colours or wavelengths",
    "C": "Stains",
    "N": "Unrelated images",
}

# Of more channels, the range of the noise is shown.
_MOST_LISTED = 4


class Meanings(QtWidgets.QWidget):
    """The axes in words: a menu for each long one but the rows and columns."""

    chosen = Signal(str)  # the letters of all axes

    def __init__(self) -> None:
        super().__init__()
        self.menus: dict[int, QtWidgets.QComboBox] = {}
        self._axes = ""
        self._lengths: dict[int, int] = {}
        self._rows = QtWidgets.QFormLayout(self)
        self._rows.setContentsMargins(0, 0, 0, 0)

    def show_axes(self, axes: str, shape: Shape) -> None:
        """Of a layer of that shape."""
        lengths = {axis: n for axis, n in enumerate(shape) if n > 1 and axes[axis] in _MEANINGS}
        if lengths != self._lengths:
            while self._rows.rowCount():
                self._rows.removeRow(0)
            self.menus = {axis: self._add_menu(axis, n) for axis, n in lengths.items()}
        self._axes, self._lengths = axes, lengths
        for axis, menu in self.menus.items():
            menu.setCurrentText(_MEANINGS[axes[axis]])

    def _add_menu(self, axis: int, length: int) -> QtWidgets.QComboBox:
        menu = QtWidgets.QComboBox()
        menu.addItems(list(_MEANINGS.values()))
        menu.activated.connect(partial(self._choose, axis))
        self._rows.addRow(f"Axis of length {length}", menu)
        return menu

    def _choose(self, axis: int, index: int) -> None:
        """An axis that had that meaning takes this one's, since only N may occur twice."""
        old, new = self._axes[axis], list(_MEANINGS)[index]
        others = self._axes if new == "N" else self._axes.replace(new, old)
        self.chosen.emit(others[:axis] + new + others[axis + 1 :])


class Form(QtWidgets.QWidget):
    """It knows nothing of the viewer."""

    def __init__(self) -> None:
        super().__init__()
        self.layer, self.quality = QtWidgets.QComboBox(), QtWidgets.QComboBox()
        self.axes = QtWidgets.QLineEdit(toolTip=f"A letter for each axis. {_AXES}")
        self.meanings = Meanings()
        self.noise, self.message = (QtWidgets.QLabel(wordWrap=True) for _ in range(2))
        self.strength = QtWidgets.QDoubleSpinBox(maximum=10, singleStep=0.1, value=1)
        self.strength.setToolTip("Above 1 is smoother; below 1 keeps more grain.")
        self.quality.addItem("Standard", 1)
        self.quality.addItem("Best (slower)", 2)
        self.removed = QtWidgets.QCheckBox("Add what was removed as a layer")
        self.preview, self.run, self.cancel = (
            QtWidgets.QPushButton(text) for text in ("Preview the view", "Denoise all", "Cancel")
        )
        self.progress = QtWidgets.QProgressBar()

        rows = QtWidgets.QFormLayout(self)
        rows.addRow("Layer", self.layer)
        rows.addRow("Axes", self.axes)
        rows.addRow(self.meanings)
        rows.addRow("Noise", self.noise)
        rows.addRow("Strength", self.strength)
        rows.addRow("Quality", self.quality)
        for row in self.removed, self.preview, self.run, self.progress, self.cancel, self.message:
            rows.addRow(row)

    def show_state(self, ready: bool, running: bool) -> None:
        """Enable what can be used now."""
        for control in self.layer, self.axes, self.meanings, self.preview, self.run:
            control.setEnabled(ready and not running)
        self.cancel.setEnabled(running)
        if not running and self.progress.value() >= 0:
            self.progress.reset()

    def show_progress(self, fraction: float) -> None:
        """Of a task that can be cancelled."""
        if self.cancel.isEnabled():
            self.progress.setValue(round(100 * fraction))

    def show_noise(self, noise: NoiseEstimate) -> None:
        """In a few words."""
        sigmas, between = list(noise.channel_sigma), ", "
        if len(sigmas) > _MOST_LISTED:
            sigmas, between = [min(sigmas), max(sigmas)], " to "
        lines = ["Standard deviation " + between.join(f"{x:.3g}" for x in sigmas)]
        lines += ["Changes with brightness"] * any(noise.gain)
        lines += ["Shared between neighbours"] * noise.correlated
        self.noise.setText("\n".join(lines) if noise.sigma else "None found")
