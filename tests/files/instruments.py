"""Write MRC and DICOM files."""

import mrcfile
import numpy as np
import pydicom
from pydicom import uid

SERIES = "1.2.3.4"


def write_mrc(name, pixels, voxel=1, **header):
    packing = "gzip" if str(name).endswith(".gz") else None
    with mrcfile.new(name, pixels, compression=packing) as file:
        file.voxel_size = voxel
        for key, value in header.items():
            file.header[key] = value


def write_dicom(name, pixels, depth=None, syntax=uid.ExplicitVRLittleEndian, **more):
    """A CT image. With a `depth` it is a slice, tilted about the axis X."""
    data = pydicom.Dataset()
    data.file_meta = pydicom.dataset.FileMetaDataset()
    data.file_meta.TransferSyntaxUID = uid.ExplicitVRLittleEndian
    data.SOPClassUID, data.StudyInstanceUID, data.SeriesInstanceUID = (
        uid.CTImageStorage,
        "1.2.3",
        SERIES,
    )
    data.Modality, data.PatientName, data.ImageType = (
        "CT",
        "Phantom",
        ["ORIGINAL", "PRIMARY", "AXIAL"],
    )
    colour = pixels.ndim > 2 and pixels.shape[-1] == 3
    data.set_pixel_data(pixels, "RGB" if colour else "MONOCHROME2", 8 * pixels.itemsize)
    if depth is not None:
        data.PixelSpacing, data.ImageOrientationPatient = [0.5, 0.5], [1, 0, 0, 0, 0.6, 0.8]
        data.ImagePositionPatient = np.round([7, -0.8 * depth, 0.6 * depth], 4).tolist()
    for key, value in more.items():
        if key.startswith("PixelPadding"):
            data.add_new(key, "SS" if value < 0 else "US", value)
        else:
            setattr(data, key, value)
    if syntax == uid.RLELossless:
        data.compress(syntax)
    data.file_meta.TransferSyntaxUID = syntax
    data.save_as(name, enforce_file_format=True)
