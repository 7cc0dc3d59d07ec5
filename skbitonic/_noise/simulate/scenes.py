"""Pictures without noise, from 0 to 1: what must not be taken for noise.

They are drawn here or cut from the images bundled with scikit-image. Its `gravel` is left out, so
that the tests have a photographed texture that the networks have never met.
"""

import functools
import string
from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from PIL import Image, ImageDraw, ImageFont
from scipy import fft, ndimage, spatial
from skimage import data, restoration

from skbitonic._core.types import Array, Shape

_COLOUR = ("astronaut", "chelsea", "coffee", "rocket", "immunohistochemistry", "stereo_motorcycle")
_GREY = ("camera", "coins", "brick", "grass", "moon", "page", "cell", "retina", "hubble_deep_field")


def spread(rng: Generator, low: float, high: float) -> float:
    """A value whose logarithm is uniform."""
    return float(low * (high / low) ** rng.random())


def blur(planes: Array, width: float | tuple[float, float]) -> Array:
    """A Gaussian over the last two axes."""
    return ndimage.gaussian_filter(planes, width, axes=(-2, -1), truncate=3.5)


def normal(rng: Generator, shape: Shape) -> Array:
    """White noise of deviation 1."""
    return rng.standard_normal(shape, np.float32)


def resized(plane: Array, shape: Shape) -> Array:
    """One plane at another size."""
    picture = Image.fromarray(np.ascontiguousarray(plane, np.float32))
    return np.asarray(picture.resize((shape[1], shape[0]), Image.Resampling.BICUBIC))


def swell(rng: Generator, shape: Shape, size: float) -> Array:
    """A smooth random field of deviation about 1, with hills `size` pixels apart."""
    return resized(normal(rng, tuple(int(n / size) + 2 for n in shape)), shape)


def _stretched(plane: Array) -> Array:
    return (plane - plane.min()) / (np.ptp(plane) + 1e-9)


@functools.cache
def _photograph(name: str, zoom: float) -> Array:
    pixels = getattr(data, name)()
    pixels = np.atleast_3d(pixels[0] if isinstance(pixels, tuple) else pixels) / np.float32(255)
    shape = tuple(round(n * zoom) for n in pixels.shape[:2])
    return np.clip([resized(plane, shape) for plane in np.moveaxis(pixels, -1, 0)], 0, 1)


@functools.cache
def _without_grain(name: str) -> Array:
    """Enlarged, a photograph's own grain would be correlated noise that is labelled as detail."""
    return restoration.denoise_tv_chambolle(_photograph(name, 0.5), 0.015, channel_axis=0)


def photograph(rng: Generator, shape: Shape, colour: bool, zoom: float) -> Array:
    """(3 or 1, *shape), at `zoom` times its size or, above 1, half that."""
    names = _COLOUR if colour and rng.random() < 0.9 else _COLOUR + _GREY + ("grass",)
    name = str(rng.choice(names))
    planes = _photograph(name, zoom) if zoom <= 1 else _without_grain(name)
    planes = planes.transpose(0, 2, 1) if rng.random() < 0.5 else planes
    sides = shape if zoom <= 1 else tuple(int(n / zoom) + 2 for n in shape)
    for axis, side in enumerate(sides, 1):
        length = planes.shape[axis]
        places = (rng.integers(max(length - side, 0) + 1) + np.arange(side)) % (2 * length)
        planes = planes.take(np.minimum(places, 2 * length - 1 - places), axis)
    if not colour:
        planes = planes.mean(axis=0, keepdims=True)
    elif len(planes) == 3 and rng.random() < 0.5:
        planes = planes[rng.permutation(3)]
    return planes if zoom <= 1 else np.clip([resized(plane, shape) for plane in planes], 0, 1)


def _canvas(shape: Shape, shade: int) -> tuple[Image.Image, ImageDraw.ImageDraw]:
    """Twice as large as `shape`, so that its edges can be soft."""
    picture = Image.new("L", (2 * shape[1], 2 * shape[0]), shade)
    return picture, ImageDraw.Draw(picture)


def _halved(picture: Image.Image) -> Array:
    return np.asarray(picture.convert("F").reduce(2)) / 255


def _turned(rng: Generator, shape: Shape, warp: float) -> tuple[Array, Array]:
    """Coordinates at any angle, often a plain one, bent by about `warp` pixels."""
    y, x = np.indices(shape, np.float32)
    angle = rng.choice([0, np.pi / 2, rng.uniform(0, np.pi), rng.uniform(0, np.pi)])
    cosine, sine = float(np.cos(angle)), float(np.sin(angle))
    u, v = x * cosine + y * sine, y * cosine - x * sine
    if rng.random() < 0.5:
        size = spread(rng, 20, 200)
        u, v = (axis + spread(rng, 0.1, 1) * warp * swell(rng, shape, size) for axis in (u, v))
    return u, v


def leaves(rng: Generator, shape: Shape) -> Array:
    """Overlapping shapes of all sizes or, like pebbles, of nearly one."""
    picture, pen = _canvas(shape, 128)
    smallest = spread(rng, 3, 60)
    count = int(min(3 * shape[0] * shape[1] / smallest**2 + 3, 1500))
    radii = np.minimum(smallest * rng.random(count) ** -rng.uniform(0.1, 0.6), max(shape) / 2)
    centres = rng.random((count, 2)) * picture.size
    halves = radii[:, np.newaxis] * rng.uniform(0.5, 1.3, (count, 2))
    draw = pen.ellipse if rng.random() < 0.7 else pen.rectangle
    boxes = np.hstack([centres - halves, centres + halves]).tolist()
    for box, shade in zip(boxes, rng.integers(256, size=count).tolist(), strict=True):
        draw(box, fill=shade)
    return _halved(picture)


@functools.cache
def _glyphs(size: int, bold: bool) -> list[Array]:
    font, found = ImageFont.load_default(size), []
    for letter in string.ascii_lowercase * 2 + string.ascii_uppercase + string.digits + " " * 16:
        picture = Image.new("L", (max(round(font.getlength(letter)), 1), round(1.3 * size)))
        ImageDraw.Draw(picture).text((0, 0), letter, 255, font, stroke_width=int(bold))
        found.append(np.asarray(picture) / np.float32(255))
    return found


def text(rng: Generator, shape: Shape) -> Array:
    """Lines of print."""
    size = round(spread(rng, 7, 36))
    glyphs = _glyphs(size, size > 15 and rng.random() < 0.3)
    page, width = np.zeros((shape[0] + 2 * size, shape[1]), np.float32), shape[1]
    for top in range(0, shape[0], round(size * rng.uniform(1, 1.8))):
        line = np.hstack([glyphs[i] for i in rng.integers(len(glyphs), size=4 * width // size + 1)])
        page[top : top + len(line), : line.shape[1]] += line[:, :width]
    page = np.minimum(page[: shape[0]], 1)
    return 1 - (page > 0.4 if rng.random() < 0.15 else page ** spread(rng, 0.6, 1.5))


def bars(rng: Generator, shape: Shape) -> Array:
    """Barcodes of one or two dimensions, and stripes of any shade."""
    width = spread(rng, 1, 8)
    u, v = _turned(rng, shape, 1)
    shades = rng.random((97, 97 if rng.random() < 0.5 else 1), np.float32)
    shades = np.round(shades) if rng.random() < 0.7 else shades
    return shades[(u // width).astype(int) % len(shades), (v // width).astype(int) % len(shades.T)]


def lattice(rng: Generator, shape: Shape) -> Array:
    """Crystals, gratings, screens and fringes."""
    period = spread(rng, 2.5, 24)
    u, v = (2 * np.pi / period * axis for axis in _turned(rng, shape, 2 * period))
    kind = rng.integers(4)
    if kind == 0:
        waves = np.cos(u)
    elif kind == 1:
        waves = np.cos((u**2 + rng.uniform(-1, 1) * v**2) / (2 * np.abs([u, v]).max()))
    elif kind == 2:
        waves = (1 + np.cos(u)) * (1 + np.cos(v * rng.uniform(0.5, 1)))
    else:
        waves = np.cos(u) + np.cos(u / 2 + 0.866 * v) + np.cos(u / 2 - 0.866 * v)
    if rng.random() < 0.3:  # atoms, whose sharp peaks alias to many frequencies
        return _stretched(np.exp(spread(rng, 2, 8) * _stretched(waves)))
    return _stretched(waves) ** spread(rng, 0.6, 4)


def cloth(rng: Generator, shape: Shape) -> Array:
    """Threads of uneven shade, over and under each other."""
    pitch = spread(rng, 2.5, 10)
    u, v = (axis / pitch for axis in _turned(rng, shape, pitch / 2))
    i, j, repeat = np.floor(u).astype(int), np.floor(v).astype(int), rng.integers(2, 5)
    shades = 1 + spread(rng, 0.03, 0.3) * normal(rng, (2, 101))
    warp = shades[0, i % 101] * np.abs(np.sin(np.pi * u)) * rng.uniform(0.4, 1)
    weft = shades[1, j % 101] * np.abs(np.sin(np.pi * v))
    return _stretched(np.where((i + j) % repeat < repeat // 2, warp, weft))


def spots(rng: Generator, shape: Shape) -> Array:
    """Stars, beads or molecules, from sparse to crowded."""
    width = spread(rng, 0.6, 4)
    count = int(shape[0] * shape[1] * spread(rng, 0.001, 0.06) / width**2) + 2
    points = np.zeros(shape, np.float32)
    brightness = rng.lognormal(0, rng.uniform(0.1, 1.5), count)
    points[rng.integers(shape[0], size=count), rng.integers(shape[1], size=count)] = brightness
    return _stretched(blur(points, width))


def fibres(rng: Generator, shape: Shape) -> Array:
    """Filaments, hair and vessels."""
    picture, pen = _canvas(shape, 0)
    heading, scatter, width = rng.uniform(0, np.pi), spread(rng, 0.1, 3), rng.integers(1, 7)
    for _ in range(int(min(shape[0] * shape[1] * spread(rng, 2e-4, 1e-2), 400)) + 2):
        angles = heading + scatter * rng.normal() + rng.normal(0, 0.25, 8).cumsum()
        path = 20 * np.cumsum([np.cos(angles), np.sin(angles)], axis=1).T
        path += rng.random(2) * picture.size - path[4]
        pen.line(path.ravel().tolist(), int(rng.integers(40, 256)), int(width))
    return blur(_halved(picture), spread(rng, 0.3, 1.5))


def pores(rng: Generator, shape: Shape) -> Array:
    """A solid of two phases, or the walls between them."""
    field = blur(normal(rng, shape), spread(rng, 1, 8))
    field = field / field.std() - rng.uniform(-1, 1)
    solid = field > 0 if rng.random() < 0.75 else np.abs(field) < 0.3
    if rng.random() < 0.5:  # a slice has thickness, so it holds parts of both
        return np.clip(0.5 + field * spread(rng, 1, 4), 0, 1)
    return blur(solid.astype(np.float32), spread(rng, 0.3, 1.2))


def foam(rng: Generator, shape: Shape) -> Array:
    """Bubbles, grains or cells."""
    size = spread(rng, 5, 30)
    tile = (min(shape[0], 96), min(shape[1], 96))
    seeds = rng.random((int(tile[0] * tile[1] / size**2) + 3, 2)) * tile
    places = np.indices(tile).reshape(2, -1).T
    distances, nearest = spatial.KDTree(seeds, boxsize=tile).query(places, 2)
    inside = 1 - np.exp(-(((distances[:, 1] - distances[:, 0]) / spread(rng, 0.8, size / 2)) ** 2))
    shades = 1 - rng.uniform(0, 0.8) * rng.random(len(seeds))
    cells = (inside * shades[nearest[:, 0]]).reshape(tile)
    return np.pad(cells, [(0, n - t) for n, t in zip(shape, tile, strict=True)], "wrap")


def clouds(rng: Generator, shape: Shape) -> Array:
    """Detail at every scale, with the falling spectrum of natural scenes."""
    radius = np.hypot(fft.fftfreq(shape[0])[:, np.newaxis], fft.rfftfreq(shape[1])) + 0.004
    spectrum = fft.rfft2(normal(rng, shape)) * (radius ** -rng.uniform(1.1, 2.2)).astype(np.float32)
    return _stretched(fft.irfft2(spectrum, shape)) ** spread(rng, 1, 4)


def foliage(rng: Generator, shape: Shape) -> Array:
    """Leaves, grass or scree, too small to be resolved. Unlike noise, they come in clumps."""
    y, x = fft.fftfreq(shape[0])[:, np.newaxis], fft.rfftfreq(shape[1])
    radius = np.hypot(y * spread(rng, 0.6, 1.6), x) + 0.02
    gain = (radius ** -rng.uniform(0.25, 1)).astype(np.float32)
    grain = fft.irfft2(fft.rfft2(normal(rng, shape)) * gain, shape)
    clumps = sum(swell(rng, shape, size) for size in (3, 8, 25, 70)) * rng.uniform(0.15, 0.35)
    light = sum(swell(rng, shape, size) * rng.uniform(0.05, 0.6) for size in (6, 20, 80))
    light = light + spread(rng, 0.15, 1.3) * np.exp(clumps) * grain / grain.std()
    return 0.5 + 0.5 * np.tanh((light - rng.uniform(-0.5, 1.2)) / 2)


def shading(rng: Generator, shape: Shape) -> Array:
    """A wall or a sky."""
    return 0.5 + spread(rng, 0.003, 0.2) * swell(rng, shape, spread(rng, 60, 400)).clip(-2.5, 2.5)


_DRAWN: dict[Callable[[Generator, Shape], Array], float] = {
    leaves: 3,
    text: 1.5,
    bars: 1.5,
    lattice: 2.5,
    cloth: 1,
    spots: 1.5,
    fibres: 1.5,
    pores: 1.5,
    foam: 1,
    clouds: 1.5,
    shading: 1.5,
}


def _drawn(rng: Generator, shape: Shape) -> Array:
    chances = np.array(list(_DRAWN.values()))
    plane = list(_DRAWN)[rng.choice(len(chances), p=chances / chances.sum())](rng, shape)
    return (1 - plane if rng.random() < 0.2 else plane).astype(np.float32)


def _single(rng: Generator, shape: Shape, channels: int) -> Array:
    if rng.random() < 0.45:
        zoom = rng.choice([0.3, 0.4, 0.5, 0.7, 1, 1, *(spread(rng, 1.05, 6) for _ in range(3))])
        planes = photograph(rng, shape, channels > 1, float(zoom))
        return planes if len(planes) == channels else _coloured(rng, planes[0], channels)
    plane = _drawn(rng, shape)
    if rng.random() < 0.4:
        plane = plane * np.exp(-np.abs(swell(rng, shape, spread(rng, 15, 150))) * rng.random())
    return _coloured(rng, plane, channels)


def _coloured(rng: Generator, plane: Array, channels: int) -> Array:
    shape = plane.shape
    if channels == 1:
        return plane[np.newaxis]
    if rng.random() < 0.3:  # plain things in strong colours
        planes = np.ones((channels, *shape), np.float32) * rng.random((channels, 1, 1), np.float32)
        for _ in range(rng.integers(1, 4)):
            paint = 1.2 * rng.random((channels, 1, 1), np.float32) ** rng.uniform(0.3, 2)
            planes += region(rng, shape) * (paint - planes)
        return planes * (1 + spread(rng, 0.003, 0.5) * (plane - 0.5))
    tint = spread(rng, 0.05, 0.8)
    dark, light = tint * rng.random((2, channels, 1, 1), np.float32)
    planes = 0.5 * dark + (1 - light - 0.5 * dark) * plane
    if rng.random() < 0.5:
        dye = rng.random((channels, 1, 1), np.float32)
        planes *= 1 - dye * (leaves if rng.random() < 0.7 else shading)(rng, shape)
    return planes


def region(rng: Generator, shape: Shape) -> Array:
    """1 within a blot, a disc or a half-plane and 0 outside it."""
    y, x = np.indices(shape, np.float32)
    kind = rng.integers(3)
    if kind == 0:
        height = swell(rng, shape, max(shape) * rng.uniform(0.2, 0.7))
    elif kind == 1:
        height = -np.hypot(y / shape[0] - rng.uniform(0.4, 0.6), x / shape[1] - 0.5)
    else:
        height = _turned(rng, shape, 3)[0] * rng.choice([-1, 1])
    return (height > np.quantile(height[::4, ::4], rng.uniform(0.1, 0.8))).astype(np.float32)


def scene(rng: Generator, shape: Shape, channels: int) -> Array:
    """(channel, *shape): one picture or two, maybe on a plain ground, dimmed, soft or sharpened."""
    if channels > 1 and rng.random() < 0.06:  # unrelated stains
        return np.concatenate([_single(rng, shape, 1) for _ in range(channels)])
    planes, kind = _single(rng, shape, channels), rng.random()
    if kind < 0.4:
        ground = rng.random((channels, 1, 1), np.float32) ** 3
        other = _single(rng, shape, channels) if kind < 0.22 else ground
        if rng.random() < 0.5:
            planes = planes.mean() + spread(rng, 0.03, 1) * (planes - planes.mean())
        planes = other + blur(region(rng, shape), 0.6) * (planes - other)
    if rng.random() < 0.1:  # always in focus: blurred, it would be just like correlated noise
        cover = region(rng, shape) if rng.random() < 0.5 else 1
        planes = planes + cover * (_coloured(rng, foliage(rng, shape), channels) - planes)
    elif rng.random() < 0.3:
        planes = blur(planes, spread(rng, 0.4, 2.5))
    elif rng.random() < 0.3:
        planes = planes + rng.uniform(0.2, 1.2) * (planes - blur(planes, spread(rng, 0.6, 1.5)))
    if channels == 3 and rng.random() < 0.25:  # most published pictures have lost their fine colour
        grey = np.tensordot([0.3, 0.59, 0.11], planes, 1)
        planes = grey + blur(planes - grey, spread(rng, 0.6, 1.5))
    return np.clip(planes, 0, 1).astype(np.float32)
