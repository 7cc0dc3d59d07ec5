"""DICOM, through pydicom."""

import hashlib
import uuid
import warnings
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np
import pydicom
from pydicom import uid

from skbitonic._core.types import Array
from skbitonic._files.dicom_volumes import depths, even_step
from skbitonic._files.limits import check_claim, check_complete
from skbitonic._files.picture import ImageFile, Output, Picture
from skbitonic._files.writing import writing

_COMPUTED = {"SEG": "a segmentation", "RTDOSE": "a planned dose", "REG": "a registration"}

# These describe the old pixels, or sign them.
_OUTDATED = (
    *(
        f"{end}{what}"
        for end in ("Smallest", "Largest")
        for what in ("ImagePixelValue", "PixelValueInSeries")
    ),
    "ExtendedOffsetTable",
    "ExtendedOffsetTableLengths",
    "DigitalSignaturesSequence",
    "MACParametersSequence",
)

_DESCRIPTION_LENGTH = 64

_DECODERS = {
    **dict.fromkeys(
        (uid.JPEGLossless, uid.JPEGLosslessSV1, uid.JPEGExtended12Bit), imagecodecs.jpeg_decode
    ),
    **dict.fromkeys((uid.JPEGLSLossless, uid.JPEGLSNearLossless), imagecodecs.jpegls_decode),
}


class File(ImageFile):
    """The result is a derived image in a new series, and is not compressed."""

    holds_floats = False

    def __init__(self, path: Path, resources: ExitStack) -> None:
        self._data = data = _read(path)
        frames, colours = int(data.get("NumberOfFrames") or 1), data.SamplesPerPixel
        shape = (frames,) * (frames > 1) + (data.Rows, data.Columns) + (colours,) * (colours > 1)
        check_claim(shape, f"V{-(-data.BitsAllocated // 8)}", path.stat().st_size)
        syntax = data.file_meta.TransferSyntaxUID
        if not syntax.is_compressed and "422" not in data.PhotometricInterpretation:
            lacking = np.prod(shape) * data.BitsAllocated // 8 - len(data.PixelData)
            check_complete(path.stat().st_size + lacking, path.stat().st_size)
        pixels = _decoded(data, frames).reshape(shape)
        letter, step = _further_axis(data, frames)
        scales = {_scale(data, frame) for frame in range(frames)}
        if len(scales) > 1:  # only the values that they mean could be compared
            letter, scales = "N", {(1.0, 0.0)}
        ((slope, intercept),) = scales
        axes = letter * (frames > 1) + "YX" + "S" * (colours > 1)
        spacing = _attribute(data, 0, "PixelMeasuresSequence", "PixelSpacing") or ()
        sizes = dict(zip("YX", map(float, spacing), strict=False)) | {"Z": step}
        self.pictures = [
            Picture(
                pixels,
                axes,
                assumed=axes[0] == "N",
                sizes=tuple(map(sizes.get, axes)),
                slope=slope,
                intercept=intercept,
                blanks=_padding(data, pixels.dtype),
            )
        ]

    def write(self, output: Output) -> None:
        picture, data = self.pictures[0], self._data
        result = np.asarray(output.results(picture)[...])
        low = -(1 << data.BitsStored - 1) if data.PixelRepresentation else 0
        result = result.clip(low, low + (1 << data.BitsStored) - 1)
        if (syntax := data.file_meta.TransferSyntaxUID).is_compressed:
            warnings.warn(f"{syntax.name} compression is not kept", stacklevel=1)
            data.file_meta.TransferSyntaxUID = syntax = uid.ExplicitVRLittleEndian
        _set_pixels(data, result, "<" if syntax.is_little_endian else ">")
        _mark_derived(data, output.history)
        data.preamble = bytes(128)  # which may have been a TIFF header that points into the file
        with writing(output.path) as stream:
            data.save_as(stream, enforce_file_format=True)


def _read(path: Path) -> Any:
    data = pydicom.dcmread(path, force=True)
    if "SOPClassUID" not in data and "MediaStorageSOPClassUID" not in data.file_meta:
        raise ValueError("is not a DICOM file")
    if not all(name in data for name in ("PixelData", "Rows", "PhotometricInterpretation")):
        kind = data.get("SOPClassUID") or data.file_meta.MediaStorageSOPClassUID
        if "Image" in kind.name or "Rows" in data:
            raise ValueError("is cut off, or has no integer pixels")
        raise ValueError(f"holds no image, but is of the class {kind.name}")
    if what := _COMPUTED.get(data.get("Modality")):
        raise ValueError(f"holds {what}, which has no noise to remove")
    if data.PhotometricInterpretation == "PALETTE COLOR" or data.BitsAllocated == 1:
        raise ValueError("holds a mask or the indices of a palette, not intensities")
    if "TransferSyntaxUID" not in data.file_meta:  # old files have no such header
        implicit, little = data.original_encoding
        explicit = uid.ExplicitVRLittleEndian if little else uid.ExplicitVRBigEndian
        data.file_meta.TransferSyntaxUID = uid.ImplicitVRLittleEndian if implicit else explicit
    return data


def _decoded(data: Any, frames: int) -> Array:
    """pydicom leaves lossless JPEG, which archives often use, to plugins that may be missing."""
    syntax = data.file_meta.TransferSyntaxUID
    if (decode := _DECODERS.get(syntax)) and data.SamplesPerPixel == 1:
        packed = pydicom.encaps.generate_frames(data.PixelData, number_of_frames=frames)
        size, spare = data.BitsAllocated // 8, data.BitsAllocated - data.BitsStored
        pixels = np.array(list(map(decode, packed)), f"u{size}") << spare
        return pixels.view(f"{'ui'[data.PixelRepresentation]}{size}") >> spare
    if not pydicom.pixels.get_decoder(syntax).is_available:
        raise ValueError(
            f"is compressed as {syntax.name}, for which pydicom needs a plugin such as python-gdcm"
        )
    return data.pixel_array


def _attribute(data: Any, frame: int, macro: str, name: str) -> Any:
    """Of a classic image, or from the functional groups of an enhanced one."""
    own = list(data.get("PerFrameFunctionalGroupsSequence") or ())[frame : frame + 1]
    for group in *own, *(data.get("SharedFunctionalGroupsSequence") or ()):
        if group.get(macro):
            return group[macro][0].get(name)
    return data.get(name)


def _scale(data: Any, frame: int) -> tuple[float, float]:
    slope, intercept = (
        _attribute(data, frame, "PixelValueTransformationSequence", f"Rescale{name}")
        for name in ("Slope", "Intercept")
    )
    return float(slope or 1), float(intercept or 0)


def _further_axis(data: Any, frames: int) -> tuple[str, float | None]:
    """What the frames of one file are, and for slices their distance."""
    if "FrameTime" in data or "FrameTimeVector" in data:
        return "T", None
    facing = _attribute(data, 0, "PlaneOrientationSequence", "ImageOrientationPatient")
    positions = [
        _attribute(data, i, "PlanePositionSequence", "ImagePositionPatient") for i in range(frames)
    ]
    step = even_step(depths(positions, facing)) if facing and all(positions) else None
    return "Z" if step else "N", step


def _padding(data: Any, dtype: np.dtype[Any]) -> tuple[float, ...]:
    """The stored values outside the field of view. Some scanners write -2000 as 63536."""
    given = [data.get(name) for name in ("PixelPaddingValue", "PixelPaddingRangeLimit")]
    ends = np.array([x for x in given if isinstance(x, int)], np.int64).astype(dtype).tolist()
    return tuple(range(min(ends), max(ends) + 1)) if ends and dtype.itemsize <= 2 else ()


def _set_pixels(data: Any, pixels: Array, order: str) -> None:
    if data.SamplesPerPixel > 1:  # as pydicom has decoded them
        data.PhotometricInterpretation, data.PlanarConfiguration = "RGB", 0
    content = pixels.astype(pixels.dtype.newbyteorder(order)).tobytes()  # type: ignore[arg-type]
    data.add_new(
        "PixelData", "OW" if data.BitsAllocated > 8 else "OB", content + bytes(len(content) % 2)
    )
    for name in _OUTDATED:
        data.pop(name, None)


def _mark_derived(data: Any, history: str) -> None:
    """The UIDs follow from the old ones and the settings, so that all slices agree on them."""
    source = pydicom.Dataset()
    source.ReferencedSOPClassUID = data.SOPClassUID
    source.ReferencedSOPInstanceUID = data.get("SOPInstanceUID", "")
    elements = list(data.iterall())  # all parsed, since some files misstate their encoding
    enhanced = "PerFrameFunctionalGroupsSequence" in data
    if not enhanced:
        data.SourceImageSequence = [source]
    digest = hashlib.sha256(data.PixelData).hexdigest()
    data.SOPInstanceUID = _new_uid(source.ReferencedSOPInstanceUID, history, digest)
    settings = history.partition(" --axes")[0]  # which differ for a slice that was filtered alone
    data.SeriesInstanceUID = _new_uid(data.get("SeriesInstanceUID", ""), settings)
    data.file_meta.MediaStorageSOPInstanceUID = data.SOPInstanceUID
    kinds = np.ravel(data.get("ImageType") or ()).tolist()
    data.ImageType = ["DERIVED", "PRIMARY" if enhanced else "SECONDARY", *kinds[2:]]
    for element in elements:
        if element.keyword == "FrameType":
            element.value = ["DERIVED", *element.value[1:]]
    earlier = data.get("DerivationDescription")
    data.DerivationDescription = f"{earlier}; {history}"[-1024:] if earlier else history
    data.SeriesDescription = f"Denoised {data.get('SeriesDescription') or ''}".strip()[
        :_DESCRIPTION_LENGTH
    ]


def _new_uid(*sources: str) -> str:
    return f"2.25.{uuid.uuid5(uuid.NAMESPACE_OID, ' '.join(sources)).int}"
