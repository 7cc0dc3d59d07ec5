"""The widget in a real viewer. Run with `xvfb-run pytest --viewer -n0 tests/plugin`."""

import gc
import subprocess
import sys
import threading
import warnings
import weakref

import dask.array as da
import napari
import numpy as np
import pytest
import tifffile
from napari.utils.notifications import notification_manager
from numpy.testing import assert_allclose, assert_array_equal
from qtpy.QtCore import Qt
from scenes import rms, scene
from skimage import data

from skbitonic import denoise_bitonic, estimate_noise
from skbitonic._core import windows
from skbitonic._napari import preview as previews
from skbitonic._napari import widget as module
from skbitonic._napari import worker

PLACE = {"scale": (2, 2), "translate": (30, -8), "rotate": 20}


def noisy(*shape):
    return (100 + 10 * scene(shape)[1][0]).astype(np.float32)


def busy(viewer):
    """Whether napari knows of work under way."""
    return viewer.window._task_status_manager.get_status()


def remove(viewer, *layers):
    """After drawing, for the reason that `Results.add` gives."""
    for layer in layers:
        viewer.screenshot(flash=False)
        viewer.layers.remove(layer)


@pytest.fixture(scope="module")
def window(qapp):
    viewer = napari.Viewer()
    viewer.window.resize(1200, 680)  # or it would be as napari was last left
    yield viewer, viewer.window.add_plugin_dock_widget("skbitonic", "Denoise")[1]
    viewer.close()


@pytest.fixture
def viewer(window, qtbot):
    yield window[0]
    remove(window[0], *window[0].layers)
    window[0].dims.ndisplay = 2
    qtbot.wait(20)


@pytest.fixture
def widget(window, viewer, monkeypatch):
    monkeypatch.setattr(previews, "_SECONDS", np.inf)
    window[1].strength.setValue(1)
    window[1].quality.setCurrentIndex(0)
    window[1].removed.setChecked(False)
    notification_manager.records.clear()
    return window[1]


@pytest.fixture
def settle(qtbot, viewer):
    """Wait for the worker, and draw."""

    def wait():
        qtbot.wait(20)
        qtbot.waitUntil(lambda: not busy(viewer), timeout=120_000)
        qtbot.wait(20)
        viewer.screenshot(flash=False)

    return wait


@pytest.fixture
def press(settle):
    def click(button):
        settle()
        button.click()
        settle()

    return click


def told():
    return " ".join(record.message for record in notification_manager.records)


def test_layers_come_and_go(viewer, widget, settle):
    assert not widget.run.isEnabled()
    first = viewer.add_image(noisy(64, 64), name="first")
    settle()
    viewer.add_points([[1, 1]])
    viewer.add_image(3 * noisy(64, 64), name="second").name = "renamed"
    settle()
    assert [widget.layer.itemText(i) for i in range(widget.layer.count())] == ["first", "renamed"]
    assert f"{estimate_noise(first.data).sigma:.3g}" in widget.noise.text()
    remove(viewer, first)
    settle()
    assert f"{estimate_noise(3 * first.data).sigma:.3g}" in widget.noise.text()
    viewer.layers["renamed"].data = np.zeros((9, 9))
    settle()
    assert widget.noise.text() == "None found"


def test_a_run_keeps_the_place_and_the_look(viewer, widget, press):
    look = {"colormap": "magma", "contrast_limits": (20, 170), "gamma": 0.8}
    source = viewer.add_image(noisy(90, 80), name="a", **PLACE, **look)
    before, fractions = source.data.copy(), []
    widget.strength.setValue(1.4)
    widget.quality.setCurrentIndex(1)
    widget.removed.setChecked(True)
    widget.progress.valueChanged.connect(fractions.append)
    press(widget.run)
    result, removed = viewer.layers["a denoised"], viewer.layers["a removed"]
    assert_array_equal(source.data, before)
    assert_array_equal(result.data, denoise_bitonic(before, strength=1.4, refine=2))
    assert_array_equal(removed.data, before - result.data)
    assert (result.colormap.name, result.contrast_limits, result.gamma) == ("magma", [20, 170], 0.8)
    for layer in result, removed:
        assert_allclose(layer.data_to_world((5, 7)), source.data_to_world((5, 7)))
    assert (fractions[0], fractions[-1], widget.layer.currentText()) == (0, 100, "a")


def test_colours_stay_bytes_and_alpha_stays(viewer, widget, press):
    pixels = np.moveaxis(100 + 10 * scene((60, 60), 4)[1], 0, -1).clip(0, 255).astype(np.uint8)
    viewer.add_image(pixels, rgb=True, name="a")
    press(widget.run)
    result = viewer.layers["a denoised"]
    assert (widget.axes.text(), result.rgb, result.data.dtype) == ("YXS", True, np.uint8)
    assert_array_equal(result.data[..., 3], pixels[..., 3])
    expected = denoise_bitonic(pixels[..., :3], channel_axis=-1, preserve_range=True)
    assert_array_equal(result.data[..., :3], np.rint(expected))


@pytest.mark.parametrize("kind", ["plain", "dask", "pyramid"])
def test_a_preview_lies_on_the_view(viewer, widget, press, kind):
    pixels = noisy(400, 400)
    forms = {"plain": pixels, "dask": da.from_array(pixels), "pyramid": [pixels, pixels[::2, ::2]]}
    source, whole = viewer.add_image(forms[kind], name="a", **PLACE), denoise_bitonic(pixels)
    viewer.scene.camera.zoom *= 5
    for centre in (120, 260), (300, 100):  # the second takes the place of the first
        viewer.scene.camera.center = source.data_to_world(centre)
        press(widget.preview)
        _, preview = viewer.layers
        top, left = np.rint(source.world_to_data(preview.data_to_world((0, 0)))).astype(int)
        height, width = preview.data.shape
        assert_allclose((top + height / 2, left + width / 2), centre, atol=2)
        assert 80 <= height < 200
        assert rms(preview.data - whole[top : top + height, left : left + width]) < 2
    assert (widget.layer.count(), widget.message.text()) == (1, "")
    press(widget.run)
    assert [layer.name for layer in viewer.layers] == ["a", "a denoised"]


def test_a_preview_of_a_stack_is_of_the_plane_and_stain_in_view(viewer, widget, press):
    pixels = np.stack([noisy(12, 48, 48), 4 * noisy(12, 48, 48)[::-1]])
    viewer.add_image(pixels, name="a", scale=(1, 2, 1, 1))
    viewer.dims.point = (1, 14, 0, 0)
    press(widget.preview)
    preview, whole = viewer.layers[1], denoise_bitonic(pixels[1], spacing=(2, 1, 1))
    assert (widget.axes.text(), list(preview.translate)) == ("CZYX", [1, 14, 0, 0])
    assert rms(preview.data[0, 0] - whole[7]) < 0.2 * rms(pixels[1, 7] - whole[7])
    viewer.dims.ndisplay = 3
    press(widget.preview)
    assert_allclose(viewer.layers[1].data, whole[np.newaxis], atol=0.01)


def test_a_preview_grows_as_far_as_the_speed_allows(viewer, widget, press, monkeypatch):
    def denoise(picture, options, floats, report):
        clock[0] += picture.size / speed
        report(1)
        return picture.pixels

    clock, sides, fractions = [0], [], []
    widget._worker.progressed.connect(fractions.append)
    monkeypatch.setattr(previews, "_SECONDS", 1)
    monkeypatch.setattr(previews, "perf_counter", lambda: clock[0])
    monkeypatch.setattr(previews, "denoise", denoise)
    viewer.add_image(np.tile(noisy(400, 400), (3, 3)), name="a")
    for speed in 1e4, 2e4, 4e5, 1e7:
        clock[0], fractions[:] = 0, []
        press(widget.preview)
        sides.append(len(viewer.layers[1].data))
        assert (clock[0] > 1) == bool(fractions) == (speed < 128**2)
        assert ("middle of the view" in widget.message.text()) == (sides[-1] < 1200)
    assert sides == [96, 96, 480, 1200]


def changing(count, side=176):
    """Two pictures, mixed anew in each frame or band. The truth, and then with noise."""
    rng = np.random.default_rng(0)
    pictures = data.camera()[100 : 100 + side, 180 : 180 + side], data.moon()[:side, :side]
    clean = np.tensordot(0.3 + 0.1 * np.sin(np.outer(range(count), [0.2, 0.07])), pictures, 1)
    return clean, rng.normal(clean, 10).astype(np.float32)


def under(preview, array):
    """The part of an array like its source on which a preview lies."""
    pairs = zip(preview.translate.astype(int), preview.data.shape, strict=True)
    return array[tuple(slice(start, start + length) for start, length in pairs)]


@pytest.mark.parametrize(("label", "axes"), [("Time (s)", "TYX"), ("wavelength", "SYX")])
def test_the_least_preview_of_a_movie_or_cube_is_like_the_functions_result(
    viewer, widget, press, monkeypatch, label, axes
):
    monkeypatch.setattr(previews, "_SECONDS", 0)
    clean, pixels = changing(60)
    viewer.add_image(pixels, name="a", axis_labels=(label, "y", "x"))
    press(widget.preview)
    preview, whole = viewer.layers[1], denoise_bitonic(pixels, axes=axes)
    assert preview.data.shape == (60, 96, 96)
    assert (" to " in widget.noise.text()) == (axes == "SYX")
    assert rms(preview.data - under(preview, whole)) < 0.06 * rms(pixels - whole)
    assert rms(preview.data - under(preview, clean)) < 1.1 * rms(under(preview, whole - clean))
    press(widget.run)
    assert_array_equal(viewer.layers["a denoised"].data, whole)


@pytest.mark.parametrize("lazy", [False, True])
def test_a_preview_uses_the_frames_that_the_result_does(viewer, widget, press, monkeypatch, lazy):
    monkeypatch.setattr(windows, "_WINDOW_VALUES", 40 * 64 * 64)
    pixels = changing(100, 64)[1]
    viewer.add_image(da.from_array(pixels) if lazy else pixels, axis_labels=tuple("tyx"))
    whole = denoise_bitonic(pixels, axes="TYX")
    for time, first, count in (0, 0, 33), (65, 33, 33), (66, 66, 34):
        viewer.dims.set_point(0, time)
        press(widget.preview)
        preview = viewer.layers[1]
        assert (preview.translate[0], len(preview.data)) == (first, count)
        assert viewer.dims.point[0] == time
        assert rms(preview.data - under(preview, whole)) < 0.01 * rms(pixels - whole)


def test_a_close_view_of_a_pan_is_like_the_result(viewer, widget, press):
    clean = np.array([data.camera()[140:316, 40 + 2 * t : 216 + 2 * t] for t in range(40)])
    pixels = np.random.default_rng(0).normal(clean, 20).astype(np.float32)
    viewer.add_image(pixels, axis_labels=tuple("tyx"))
    viewer.scene.camera.zoom *= 8
    press(widget.preview)
    preview, whole = viewer.layers[1], denoise_bitonic(pixels, axes="TYX")
    assert max(preview.data.shape[1:]) < 64
    assert rms(preview.data - under(preview, whole)) < 0.06 * rms(pixels - whole)


def test_menus_say_what_the_sliders_are(viewer, widget, settle, press):
    def choose(axis, text):
        menu = widget.meanings.menus[axis]
        menu.setCurrentIndex(menu.findText(text, Qt.MatchFlag.MatchStartsWith))
        menu.activated.emit(menu.currentIndex())
        settle()
        return widget.axes.text(), [x.currentText()[:4] for x in widget.meanings.menus.values()]

    pixels = np.stack([changing(12, 64)[1]] * 2)
    viewer.add_image(pixels, name="a")
    settle()
    assert choose(1, "Stains") == ("ZCYX", ["Dept", "Stai"])
    assert choose(0, "Unrelated") == ("NCYX", ["Unre", "Stai"])
    assert choose(1, "Time") == ("NTYX", ["Unre", "Time"])
    press(widget.run)
    assert_array_equal(viewer.layers["a denoised"].data, denoise_bitonic(pixels, axes="NTYX"))


@pytest.mark.filterwarnings("ignore::skbitonic.NoiseWarning")  # the frames are small
def test_axes_follow_labels_and_can_be_corrected(viewer, widget, settle, press):
    pixels = noisy(6, 40, 40)
    viewer.add_image(pixels, name="a", axis_labels=("time", "y", "x"))
    settle()
    assert widget.axes.text() == "TYX"
    for wrong in "YX", "QYX":
        widget.axes.setText(wrong)
        press(widget.run)
        assert "axes must" in widget.message.text()
        assert widget.message.text() in told()
    widget.axes.setText("nyx")
    press(widget.run)
    assert_array_equal(viewer.layers["a denoised"].data, denoise_bitonic(pixels, axes="NYX"))


def test_playing_a_movie_does_not_restart_the_measurement(viewer, widget, settle, qtbot):
    with worker._ONE_AT_A_TIME:
        viewer.add_image(changing(12, 64)[1], axis_labels=tuple("tyx"))
        for time in range(4):
            viewer.dims.set_point(0, time)
            qtbot.wait(20)
        assert len(busy(viewer)) == 1
    settle()
    assert "deviation" in widget.noise.text()


def test_a_noise_warning_is_shown(viewer, widget, settle):
    viewer.add_image(np.random.default_rng(0).normal(size=(60, 60)).repeat(3, 0).repeat(3, 1))
    settle()
    assert "pixels repeat" in widget.message.text()
    assert "pixels repeat" in told()


def test_a_layer_too_large_for_memory_is_refused(viewer, widget, press, monkeypatch):
    monkeypatch.setattr(module, "_BYTES_NEEDED", 10**12)
    viewer.add_image(noisy(40, 40))
    press(widget.run)
    assert "skbitonic denoise" in told()
    assert len(viewer.layers) == 1


@pytest.mark.parametrize("way", ["button", "layer removed"])
def test_cancelling_stops_the_filter(viewer, widget, settle, qtbot, monkeypatch, way):
    started, cancelled, ended, denoise = threading.Event(), threading.Event(), [], module.denoise

    def held(*arguments):
        started.set()
        cancelled.wait(60)
        ended.append(denoise(*arguments))

    monkeypatch.setattr(module, "denoise", held)
    viewer.add_image(noisy(100, 100))
    settle()
    widget.run.click()
    qtbot.waitUntil(started.is_set, timeout=60_000)
    assert not widget.run.isEnabled()
    assert "skbitonic" in busy(viewer)[0]
    if way == "button":
        widget.cancel.click()
    else:
        remove(viewer, *viewer.layers)
    qtbot.wait(20)
    cancelled.set()
    settle()
    assert (len(ended), len(viewer.layers), told()) == (0, way == "button", "")
    assert (widget.run.isEnabled(), widget.cancel.isEnabled()) == (way == "button", False)


@pytest.mark.parametrize("stain", [0, 1])
def test_a_preview_of_one_stain_leaves_the_other_on_the_screen(
    viewer, widget, settle, press, stain
):
    def screen():
        shot = viewer.screenshot(flash=False).astype(float)
        top, left = np.array(shot.shape[:2]) // 2 - 60
        return shot[top : top + 120, left : left + 120, :2]

    pixels = np.random.default_rng(0).normal(100, 10, (2, 64, 64))
    viewer.add_image(pixels, channel_axis=0, colormap=["red", "green"], contrast_limits=(0, 400))
    settle()
    widget.layer.setCurrentIndex(stain)
    before = screen()
    press(widget.preview)
    after = screen()
    assert_allclose(after.mean(axis=(0, 1)), before.mean(axis=(0, 1)), atol=3)
    assert after[..., stain].std() < before[..., stain].std() / 3
    assert_array_equal(after[..., 1 - stain], before[..., 1 - stain])
    remove(viewer, viewer.layers[stain + 1])
    settle()
    assert_array_equal(screen(), before)


@pytest.mark.filterwarnings("ignore::skbitonic.NoiseWarning")  # the frames are small
@pytest.mark.parametrize(("imagej", "axes"), [(True, "TYX"), (False, "ZYX")])
def test_axes_follow_a_tiff_that_states_them(viewer, widget, settle, tmp_path, imagej, axes):
    metadata = {"axes": "TYX"} if imagej else None
    tifffile.imwrite(tmp_path / "a.tif", noisy(6, 40, 40), imagej=imagej, metadata=metadata)
    viewer.open(tmp_path / "a.tif", plugin="napari")
    settle()
    assert widget.axes.text() == axes


def test_units_and_later_labels_count(viewer, widget, settle, press):
    pixels = noisy(10, 30, 30)
    source = viewer.add_image(pixels, scale=(0.2, 100, 100), units=("um", "nm", "nm"))
    press(widget.run)
    assert_array_equal(viewer.layers[1].data, denoise_bitonic(pixels, spacing=(2, 1, 1)))
    source.axis_labels = "t", "y", "x"
    settle()
    assert widget.axes.text() == "TYX"


def test_previews_follow_edits_and_spare_a_renamed_one(viewer, widget, press):
    source = viewer.add_image(noisy(50, 50), name="a")
    press(widget.preview)
    viewer.layers[1].name = "mine"
    source.data[:] *= 5
    press(widget.preview)
    assert [layer.name for layer in viewer.layers] == ["a", "a preview", "mine"]
    assert f"{estimate_noise(source.data).sigma:.3g}" in widget.noise.text()
    viewer.scene.camera.center = 900, 900
    press(widget.preview)
    assert "not in view" in told()


def test_closing_the_dock_cancels(viewer, settle):
    viewer.add_image(noisy(50, 50))
    other = module.DenoiseWidget(viewer)
    viewer.window.add_dock_widget(other, name="another")
    settle()
    with worker._ONE_AT_A_TIME:
        other.run.click()
        viewer.window.remove_dock_widget(other)
    settle()
    assert len(viewer.layers) == 1


def test_a_run_leaves_the_warnings_of_the_process_alone(viewer, widget, press, monkeypatch):
    def state():
        return warnings.showwarning, id(warnings.filters), list(warnings.filters)

    def watched(*arguments):
        seen.append(state())
        return denoise(*arguments)

    seen, denoise = [], module.denoise
    monkeypatch.setattr(module, "denoise", watched)
    viewer.add_image(noisy(50, 50))
    press(widget.run)
    assert seen == [state()]


def test_reports_are_thinned_out(widget, settle, monkeypatch):
    fractions = []
    monkeypatch.setattr(worker, "monotonic", lambda: 0)
    widget._worker.progressed.connect(fractions.append)
    widget._worker.start(lambda report: [report(x / 9) for x in range(10)], lambda result: None)
    settle()
    assert fractions == [0, 1]


def test_a_finished_task_is_let_go(widget, settle):
    def task(report):
        return None

    held = weakref.ref(task)
    widget._worker.start(task, lambda result: None)
    del task
    settle()
    gc.collect()
    assert held() is None


ENDLESS = """
import napari, numpy as np, skbitonic
from qtpy.QtCore import QCoreApplication, Qt, QTimer

def endless(report):
    try:
        while True:
            skbitonic.denoise_bitonic(np.random.default_rng(0).normal(size=(64, 64)), sigma=1)
            report(0.5)
    finally:
        print("stopped", flush=True)

viewer = napari.Viewer()
worker = viewer.window.add_plugin_dock_widget("skbitonic", "Denoise")[1]._worker
leave = QTimer(singleShot=True, interval=0, timeout=lambda: {})
worker.progressed.connect(lambda _: leave.start(), Qt.ConnectionType.SingleShotConnection)
QTimer.singleShot(0, lambda: worker.start(endless, print))
napari.run()
"""


@pytest.mark.parametrize("way", ["viewer.close()", "QCoreApplication.exit()"])
def test_quitting_stops_the_filter(way):
    command = [sys.executable, "-P", "-c", ENDLESS.format(way)]
    assert subprocess.check_output(command, text=True, timeout=120).split() == ["stopped"]
