"""The widget's controls."""

from qtpy import QtWidgets

from skbitonic import NoiseEstimate

_AXES = "Z, Y and X are space, T is time, C stains, S colours, and N unrelated images."


class Form(QtWidgets.QWidget):
    """It knows nothing of the viewer."""

    def __init__(self) -> None:
        super().__init__()
        self.layer, self.quality = QtWidgets.QComboBox(), QtWidgets.QComboBox()
        self.axes = QtWidgets.QLineEdit(toolTip=f"A letter for each axis. {_AXES}")
        self.meaning, self.noise, self.message = (QtWidgets.QLabel(wordWrap=True) for _ in range(3))
        self.strength = QtWidgets.QDoubleSpinBox(maximum=10, singleStep=0.1, value=1)
        self.strength.setToolTip("Above 1 is smoother; below 1 keeps more grain.")
        self.quality.addItem("Standard", 1)
        self.quality.addItem("Best (5 times slower)", 2)
        self.removed = QtWidgets.QCheckBox("Add what was removed as a layer")
        self.preview, self.run, self.cancel = (
            QtWidgets.QPushButton(text) for text in ("Preview the view", "Denoise all", "Cancel")
        )
        self.progress = QtWidgets.QProgressBar()

        rows = QtWidgets.QFormLayout(self)
        rows.addRow("Layer", self.layer)
        rows.addRow("Axes", self.axes)
        rows.addRow("", self.meaning)
        rows.addRow("Noise", self.noise)
        rows.addRow("Strength", self.strength)
        rows.addRow("Quality", self.quality)
        for row in self.removed, self.preview, self.run, self.progress, self.cancel, self.message:
            rows.addRow(row)

    def show_state(self, ready: bool, running: bool) -> None:
        """Enable what can be used now."""
        for control in self.layer, self.axes, self.preview, self.run:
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
        lines = ["Standard deviation " + ", ".join(f"{x:.3g}" for x in noise.channel_sigma[:4])]
        lines += ["Changes with brightness"] * any(noise.gain)
        lines += ["Shared between neighbours"] * noise.correlated
        self.noise.setText("\n".join(lines) if noise.sigma else "None found")
