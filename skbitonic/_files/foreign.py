"""Formats that are not read, and a way to convert each."""

from pathlib import Path

_BIO_FORMATS = "convert to OME-TIFF with Bio-Formats, in Fiji or as `bfconvert IN OUT.ome.tif`"

# Name, suffixes, remedy
_FOREIGN = [
    ("HDF5", ".h5 .hdf5 .hdf .emd .nxs .nwb", "save the dataset with h5py and numpy.save"),
    ("Imaris", ".ims", _BIO_FORMATS),
    ("Gatan DigitalMicrograph", ".dm3 .dm4", _BIO_FORMATS),
    ("FEI TIA", ".ser .emi", "save as TIFF with HyperSpy"),
    ("Olympus", ".oib .oif .oir .vsi", _BIO_FORMATS),
    ("Zeiss LSM and ZVI", ".lsm .zvi", _BIO_FORMATS),
    ("MetaMorph", ".stk .nd", _BIO_FORMATS),
    ("DeltaVision", ".dv .r3d", _BIO_FORMATS),
    ("Whole-slide", ".ndpi .scn .bif .qptiff", _BIO_FORMATS),
    (
        "Camera RAW",
        ".dng .cr2 .cr3 .nef .nrw .arw .raf .orf .rw2 .pef .srw",
        "write the mosaic with `dcraw -D -4 -T IN`, or give rawpy's to denoise_bayer in Python",
    ),
    (
        "Video",
        ".mp4 .m4v .mov .avi .mkv .webm .mpg .mts .wmv",
        "write the frames with `ffmpeg -i IN frames/%05d.png`, and give --sequence T",
    ),
    ("Analyze and NIfTI pair", ".hdr .img", "make one .nii file with `nib-convert IN OUT.nii`"),
    ("FreeSurfer", ".mgh .mgz", "convert with `nib-convert IN OUT.nii`"),
    ("NRRD and MetaImage", ".nrrd .nhdr .mha .mhd", "save as NIfTI in 3D Slicer"),
    ("XISF", ".xisf", "save as FITS in PixInsight or Siril"),
    ("MATLAB", ".mat", "save the array with scipy.io.loadmat and numpy.save"),
    ("NumPy archive", ".npz", "unzip it, which gives .npy files"),
    *(
        (name, suffixes, "convert with ImageMagick, as `magick IN OUT.tif`")
        for name, suffixes in {
            "BMP": ".bmp",
            "GIF": ".gif",
            "WebP": ".webp",
            "HEIF and AVIF": ".heic .heif .avif",
            "JPEG 2000": ".jp2 .j2k",
            "JPEG XL": ".jxl",
            "OpenEXR": ".exr",
            "Netpbm": ".pgm .ppm .pnm",
        }.items()
    ),
]

_REFUSALS = {
    suffix: f"{name} files are not read; {remedy}"
    for name, suffixes, remedy in _FOREIGN
    for suffix in suffixes.split()
}


def refusal(path: Path) -> str | None:
    """A line about the format that the path's suffix stands for, if it is one of these."""
    return _REFUSALS.get(path.suffix.lower())
