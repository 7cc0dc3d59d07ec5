"""Seconds from a click on Preview to its layer, in a real napari. Needs a display, or xvfb-run.

Then how close the preview is to the result of Denoise all, in the plane that is in view: their
difference as a share of the noise that was removed, and the PSNR of each.

With a file name, it writes the manual's screenshot instead.
"""

import sys
import time

import napari
import numpy as np
from qtpy.QtWidgets import QApplication
from skimage import data, io
from stack_scenes import calcium_movie, spectral_cube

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


def press(button):
    pause()
    start = time.perf_counter()
    button.click()
    seconds_until(button.isEnabled)
    QApplication.processEvents()  # draws it
    return time.perf_counter() - start


def photons(clean):
    return rng.poisson(clean).astype(np.uint8)


def rms(error):
    return np.sqrt(np.mean(np.square(error, dtype=float)))


def cases():
    """A name, the axes and the truth in photons."""
    camera = data.camera() / 12
    yield "512 x 512 colour", "YX", data.astronaut() / 12
    yield "4096 x 4096", "YX", np.tile(camera, (8, 8))
    yield "40 x 512 x 512 volume", "ZYX", np.broadcast_to(camera, (40, 512, 512))
    yield "40 x 150 x 150 volume", "ZYX", np.broadcast_to(camera[100:250, 200:350], (40, 150, 150))
    yield "100 x 192 x 192 movie", "TYX", calcium_movie(100, 192)
    yield "300 x 512 x 512 movie", "TYX", calcium_movie(300, 512)
    pan = np.array([camera[100:356, 2 * time : 2 * time + 256] for time in range(100)])
    yield "100 x 256 x 256 pan", "TYX", pan
    yield "150 x 320 x 320 cube", "SYX", 100 * spectral_cube(150, 320)


def report(name, axes, clean):
    source = viewer.add_image(photons(clean), axis_labels=tuple(axes))
    for quality in 1, 0:
        widget.quality.setCurrentIndex(quality)
        first, *later = (press(widget.preview) for _ in range(4))
        preview = viewer.layers[1]
        height, width = preview.data.shape[len(axes) - 2 : len(axes)]
        times = f"{first:.2f} s, then {np.median(later):.2f}"
        print(f"{name:22} refine={quality + 1} {times}, for {height} x {width}", flush=True)

    *plane, top, left = preview.translate.astype(int)
    at = tuple(int(x) for x in viewer.dims.point[:-2])
    shown = preview.data[tuple(np.subtract(at, plane))]
    seconds = press(widget.run)
    place = *at, slice(top, top + height), slice(left, left + width)
    result, truth = viewer.layers[1].data[place], clean[place]
    share = rms(shown - result) / rms(source.data[place] - result)
    own, whole = (20 * np.log10(clean.max() / rms(x - truth)) for x in (shown, result))
    print(f"{'':22} differs by {share:.1%}; {own:.1f} dB, and all {whole:.1f} in {seconds:.1f} s")
    viewer.screenshot(flash=False)  # as in `Results.add`
    viewer.layers.clear()


if sys.argv[1:]:
    viewer.add_image(photons((255 - data.immunohistochemistry()[..., 2]) / 12), name="glands")
    viewer.layers[0].contrast_limits = 0, 24
    viewer.scene.camera.zoom *= 3
    press(widget.preview)
    viewer.scene.camera.zoom /= 2
    pause()
    io.imsave(sys.argv[1], viewer.screenshot(canvas_only=False, flash=False)[..., :3])
else:
    for case in cases():
        report(*case)
viewer.close()
