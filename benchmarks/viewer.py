"""Seconds from a click on Preview to its layer, in a real napari. Needs a display, or xvfb-run.

With a file name, it writes the manual's screenshot instead.
"""

import sys
import time

import napari
import numpy as np
from qtpy.QtWidgets import QApplication
from skimage import data, io

viewer = napari.Viewer()
viewer.window.resize(1200, 680)
widget = viewer.window.add_plugin_dock_widget("skbitonic", "Denoise")[1]
rng = np.random.default_rng(0)


def seconds_until(done):
    start = time.perf_counter()
    while not done():
        QApplication.processEvents()
        time.sleep(0.002)
    return time.perf_counter() - start


def pause():
    end = time.perf_counter() + 1
    seconds_until(lambda: time.perf_counter() > end and widget.noise.text() != "Measuring")


def preview():
    pause()
    start = time.perf_counter()
    widget.preview.click()
    seconds_until(widget.preview.isEnabled)
    QApplication.processEvents()  # draws it
    return time.perf_counter() - start


def photons(clean):
    return rng.poisson(clean / 12).astype(np.uint16)


if sys.argv[1:]:
    viewer.add_image(photons(255 - data.immunohistochemistry()[..., 2]), name="glands")
    viewer.layers[0].contrast_limits = 0, 24
    viewer.scene.camera.zoom *= 3
    preview()
    viewer.scene.camera.zoom /= 2
    pause()
    io.imsave(sys.argv[1], viewer.screenshot(canvas_only=False, flash=False)[..., :3])
else:
    cases = {
        "512 x 512 colour": photons(data.astronaut()).astype(np.uint8),
        "4096 x 4096": photons(np.tile(data.camera(), (8, 8))),
        "40 x 512 x 512": photons(np.tile(data.camera(), (40, 1, 1))),
        "40 x 150 x 150": photons(np.tile(data.camera()[100:250, 200:350], (40, 1, 1))),
    }
    for name, pixels in cases.items():
        viewer.add_image(pixels)
        for quality in 0, 1:
            widget.quality.setCurrentIndex(quality)
            first, *later = (preview() for _ in range(4))
            shown = viewer.layers[-1].data.shape
            print(
                f"{name:17} refine={quality + 1} {first:.2f}, then {np.median(later):.2f} {shown}"
            )
        viewer.screenshot(flash=False)  # as in `Results.add`
        viewer.layers.clear()
viewer.close()
