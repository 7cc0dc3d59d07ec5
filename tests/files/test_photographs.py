from pathlib import Path

import imagecodecs
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from pictures import assert_denoised, noisy
from PIL import Image, ImageCms, ImageSequence, JpegImagePlugin, PngImagePlugin

PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()


def camera_notes():
    exif = Image.Exif()
    exif[274], exif[34665] = 6, {34855: 6400}
    return {"exif": exif.tobytes(), "icc_profile": PROFILE, "dpi": (300, 300)}


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize("channels", [1, 2, 3, 4])
def test_png_keeps_its_depth_and_alpha(command, size, tmp_path, dtype, channels):
    pixels = noisy((40, 50, channels), dtype) * dtype(1 if dtype == np.uint8 else 201)
    (tmp_path / "a.png").write_bytes(imagecodecs.png_encode(pixels))
    assert command("denoise", "a.png", "-o", "b.png").err == ""
    found = imagecodecs.png_decode((tmp_path / "b.png").read_bytes()).reshape(pixels.shape)
    colours = 1 if channels < 3 else 3
    assert found.dtype == dtype
    assert_array_equal(found[..., colours:], pixels[..., colours:])
    assert_denoised(found[..., :colours], pixels[..., :colours], "YXS")


def test_png_keeps_its_chunks(command):
    text = PngImagePlugin.PngInfo()
    text.add_text("Title", "Kept")
    Image.fromarray(noisy((40, 50, 3), np.uint8)).save("a.png", pnginfo=text, **camera_notes())
    command("denoise", "a.png", "-o", "b.png")
    assert "rounded" in command("denoise", "b.png", "-o", "c.png", "--float").err
    with Image.open("a.png") as old, Image.open("c.png") as new:
        history = new.info.pop("History")
        assert new.info == old.info
        assert new.getexif()[274] == 6
    assert [line.split()[0] for line in history.splitlines()] == ["skbitonic"] * 2


def test_a_palette_becomes_colours(command):
    image = Image.fromarray(noisy((40, 50, 3), np.uint8)).quantize(250)
    image.save("a.png")
    assert "8-bit palette" in command("denoise", "a.png", "-o", "b.png", "--sigma", "10").err
    with Image.open("b.png") as new:
        assert_denoised(np.asarray(new), np.asarray(image.convert("RGB")), "YXS", sigma=10)


def test_an_animation_is_refused(command):
    first, second = map(Image.fromarray, noisy((2, 20, 20), np.uint8))
    first.save("a.png", save_all=True, append_images=[second])
    assert "animated" in command("denoise", "a.png", "-o", "b.png", status=1).err


@pytest.mark.parametrize("mode", ["L", "RGB", "CMYK"])
@pytest.mark.parametrize("quality", [90, 100])
def test_jpeg(command, mode, quality):
    image = Image.frombytes(mode, (56, 48), noisy((48, 56, len(mode)), np.uint8))
    own = {"quality": quality, "subsampling": 0, "xmp": b"<x/>", "comment": b"old"}
    image.save("a.jpg", **own, **camera_notes())
    assert command("denoise", "a.jpg", "-o", "b.jpeg", "--sigma", "10").err == ""
    with Image.open("a.jpg") as old, Image.open("b.jpeg") as new:
        assert new.info.pop("comment").startswith(old.info.pop("comment") + b"\nskbitonic")
        assert (new.info, new.mode) == (old.info, mode)
        assert JpegImagePlugin.get_sampling(new) == JpegImagePlugin.get_sampling(old)
        assert max(new.quantization[0]) == (1 if quality == 100 else 12)
        pixels = np.asarray(old)
        lossy = 1 if quality == 100 else 3
        assert_denoised(np.asarray(new), pixels, "YXS"[: pixels.ndim], lossy=lossy, sigma=10)


@pytest.mark.parametrize("progressive", [False, True])
def test_a_video_after_a_jpeg_stays(command, tmp_path, progressive):
    video, image = b"ftyp\xff\xd9mp42", Image.fromarray(noisy((40, 40, 3), np.uint8))
    image.save("a.jpg", progressive=progressive, comment=b"\xff\xd9")
    with open("a.jpg", "ab") as file:
        file.write(video)
    command("denoise", "a.jpg", "-o", "b.jpg")
    data = (tmp_path / "b.jpg").read_bytes()
    assert data.endswith(b"\xff\xd9" + video)
    assert data.count(b"\xff\xd9") == 3


def test_a_jpeg_that_hardly_changes_is_copied(command):
    tiles = np.random.default_rng(3).integers(256, size=(10, 10, 3), dtype=np.uint8)
    Image.fromarray(tiles.repeat(13, 0).repeat(13, 1)).save("a.jpg")
    assert "compressing again" in command("denoise", "a.jpg", "-o", "b.jpg").err
    assert Path("b.jpg").read_bytes() == Path("a.jpg").read_bytes()


@pytest.mark.parametrize("name", ["a.mpo", "a.jpg"])
def test_further_pictures_in_a_jpeg(command, name):
    left, right = map(Image.fromarray, noisy((2, 48, 48), np.uint8))
    left.save(name, "MPO", save_all=True, append_images=[left.reduce(2), right], quality=100)
    assert command("denoise", name, "-o", "out/").err == ""
    with Image.open(name) as old, Image.open(f"out/{name}") as new:
        before, after = ([np.array(x) for x in ImageSequence.Iterator(y)] for y in (old, new))
    assert_array_equal(after[1], before[1])
    for index in 0, 2:
        assert_denoised(after[index], before[index], "YX", lossy=1)


def test_an_index_of_pictures_that_are_missing_is_dropped(command):
    first, second = map(Image.fromarray, noisy((2, 48, 48), np.uint8))
    first.save("a.jpg", "MPO", save_all=True, append_images=[second])
    data = Path("a.jpg").read_bytes()
    Path("a.jpg").write_bytes(data[: data.rindex(b"\xff\xd8\xff")])
    assert "further pictures" in command("denoise", "a.jpg", "-o", "b.jpg").err
    with Image.open("b.jpg") as new:
        assert (new.format, np.asarray(new).shape) == ("JPEG", (48, 48))


def test_exif_stays_first(command):
    Image.fromarray(noisy((40, 40, 3), np.uint8)).save("a.jpg", exif=camera_notes()["exif"])
    data = Path("a.jpg").read_bytes()
    Path("a.jpg").write_bytes(data[:2] + data[20:])  # as from a camera, with no JFIF
    command("denoise", "a.jpg", "-o", "b.jpg")
    assert Path("b.jpg").read_bytes()[6:10] == b"Exif"
    with Image.open("b.jpg") as new:
        assert ("jfif" in new.info, new.getexif()[274]) == (False, 6)


@pytest.mark.parametrize(("name", "options"), [("a.jpg", {}), ("a.tif", {"compression": "jpeg"})])
def test_what_has_not_changed_is_not_compressed_again(command, name, options):
    Image.fromarray(noisy((40, 40, 3), np.uint8)).save(name, **options)
    command("denoise", name, "-o", "out/", "--sigma", "0")
    assert Path("out", name).read_bytes() == Path(name).read_bytes()


def test_png_chunks_that_are_unsafe_to_copy(command):
    chunks = PngImagePlugin.PngInfo()
    for name in b"prVt", b"prVT", b"gAMA":
        chunks.add(name, b"1234")
    Image.fromarray(noisy((40, 50), np.uint8)).save("a.png", pnginfo=chunks)
    assert "are lost: prVT" in command("denoise", "a.png", "-o", "b.png").err
    data = Path("b.png").read_bytes()
    assert [name in data for name in (b"prVt", b"prVT", b"gAMA")] == [True, False, True]
