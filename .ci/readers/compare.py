"""Denoise some files, and compare what other programs read from each and from its result."""

import json
import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import tifffile
from astropy.io import fits
from PIL import Image

sys.path.append(str(Path(__file__).parents[2] / "tests" / "files"))
from instruments import write_dicom, write_mrc
from pictures import noisy

PLANE, COLOUR, STACK = noisy((128, 200)), noisy((64, 60, 3), np.uint8), noisy((3, 6, 2, 48, 40))
RAMP = np.outer([257, 100, 0], range(256)).astype(np.uint16)
SIGNED = "ImageJ=1.53t\ncf=0\nc0=-32768.0\nc1=1.0\nvunit=Gray Value\n"
OME = {"axes": "TZCYX", "PhysicalSizeX": 0.2, "PhysicalSizeY": 0.2, "PhysicalSizeZ": 0.6}
OME["Channel"] = {"Name": ["DAPI", "GFP"], "Color": [65535, 16711935]}
IMAGEJ = {"axes": "TZCYX", "unit": "um", "spacing": 0.6, "finterval": 2.5}


def run(*words):
    return subprocess.run(list(map(str, words)), capture_output=True, text=True, check=True).stdout


def java(program, path):
    said = run("java", "-Djava.awt.headless=true", "Read", program, path, "pixels")
    return [x for x in said.splitlines() if x.startswith("image ")], np.fromfile("pixels", ">f4")


imagej, bioformats = partial(java, "imagej"), partial(java, "bioformats")
imagej.__name__, bioformats.__name__ = "imagej", "bioformats"


def gdal(path):
    found = json.loads(run("gdalinfo", "-json", path))
    run("gdal_translate", "-of", "ENVI", "-ot", "Float32", path, "pixels")
    facts = [found.get(key) for key in ("size", "geoTransform", "coordinateSystem")]
    return [*facts, [x["colorInterpretation"] for x in found["bands"]]], np.fromfile("pixels", "f4")


def fitsverify(path):
    """It fails on any warning or error."""
    run("fitsverify", "-q", path)
    return gdal(path)


def dcmtk(path):
    kept = "Rows", "Columns", "PixelSpacing", "ImagePositionPatient", "RescaleIntercept"
    facts = run("dcmdump", *(word for name in kept for word in ("+P", name)), path)
    run("dcm2pnm", "--write-16-bit-pnm", "--set-window", 0, 4096, path, "pixels.pgm")
    return facts, np.array(Path("pixels.pgm").read_text().split()[4:], float) / 16


def tiff(pixels, **options):
    return lambda name: tifffile.imwrite(name, pixels, **options)


def geotiff(*options):
    def write(name):
        tifffile.imwrite("plain.tif", PLANE)
        place = ["-a_srs", "EPSG:32633", "-a_ullr", "500000", "4000000", "503600", "3996160"]
        run("gdal_translate", *place, *options, "plain.tif", name)

    return write


def two_strips(name):
    tifffile.imwrite(name, PLANE, rowsperstrip=64, metadata=None)
    with tifffile.TiffFile(name, mode="r+b") as file:
        (counts := file.pages.first.tags[279]).overwrite(counts.value, dtype=4)


def with_world_file(name):
    Image.fromarray(COLOUR).save(name)
    Path(name).with_suffix(".pgw").write_text("30\n0\n0\n-30\n500000\n4000000\n")


BOTH = imagej, bioformats

#: By a file's name: how it is written, and what reads it
CASES = {
    "no_size.tif": (Image.fromarray(PLANE).save, (*BOTH, gdal)),
    "two_strips.tif": (two_strips, BOTH),
    "predictor.tif": (tiff(PLANE, compression="lzw", predictor=True, metadata=None), (*BOTH, gdal)),
    "signed.tif": (tiff(PLANE + 32768, description=SIGNED, metadata=None), [imagej]),
    "colours.tif": (tiff(PLANE.astype(np.uint8), imagej=True, colormap=RAMP), [imagej]),
    "hyperstack.tif": (tiff(STACK, imagej=True, resolution=(5, 5), metadata=IMAGEJ), BOTH),
    "stack.ome.tif": (tiff(STACK, metadata=OME), [bioformats]),
    "map.tif": (geotiff("-co", "COMPRESS=DEFLATE", "-co", "PREDICTOR=2"), [gdal]),
    "cloud.tif": (geotiff("-of", "COG", "-co", "BLOCKSIZE=128"), [gdal]),
    "world.png": (with_world_file, [bioformats, gdal]),
    "photo.jpg": (partial(Image.fromarray(COLOUR).save, quality=100, subsampling=0), [gdal]),
    "sky.fits": (partial(fits.writeto, data=PLANE, checksum=True), [fitsverify]),
    "volume.mrc": (partial(write_mrc, pixels=STACK[0, :, 0].view(np.int16), voxel=9), [bioformats]),
    "slice.dcm": (
        partial(write_dicom, pixels=PLANE, depth=3, RescaleIntercept=-100, RescaleSlope=1),
        [dcmtk, *BOTH],
    ),
}


def faults(reader, source, result, noise):
    """A result is its input less about so much `noise`, or if that is None, less anything."""
    (facts, before), (new_facts, after) = reader(source), reader(result)
    if facts != new_facts:
        yield f"\n    input:  {facts}\n    result: {new_facts}"
    if before.shape != after.shape:
        yield f"{before.size} pixels became {after.size}"
        return
    shift, removed = (after - before).mean(), (after - before).std()
    least, most = (0.7 * noise, 1.1 * noise) if noise else (0, 0.99 * before.std())
    if not (abs(shift) <= most / 10 and least <= removed <= most):
        yield f"the pixels changed by {shift:.3g} ± {removed:.3g}"


def check(source, readers, noise):
    passed = True
    for flags in [], ["--float"]:
        said = run(
            sys.executable, "-m", "skbitonic", "denoise", source, "-o", "out/", "--force", *flags
        )
        for reader in readers:
            try:
                found = list(faults(reader, source, said.split(" -> ")[1].strip(), noise))
            except subprocess.CalledProcessError as error:
                found = [(error.stderr or error.stdout).strip().splitlines()[0]]
            print(
                "FAIL" if found else "pass",
                Path(source).name,
                *flags,
                reader.__name__,
                *found,
                flush=True,
            )
            passed &= not found
    return passed


if __name__ == "__main__":
    given, outcomes = list(map(os.path.abspath, sys.argv[1:])), []
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        for name, (write, readers) in CASES.items():
            write(name)
            outcomes.append(check(name, readers, 10))
        for path in given:  # Bio-Formats ignores the BZERO of FITS
            outcomes.append(check(path, [gdal if path.endswith(".fits") else bioformats], None))
    sys.exit(not all(outcomes))
