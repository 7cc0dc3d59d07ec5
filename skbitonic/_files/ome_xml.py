"""The description of an OME-TIFF."""

import uuid
from collections.abc import Container
from xml.etree import ElementTree

from skbitonic._files.axes import in_one_unit

_FLOAT_TYPES = dict.fromkeys(("int8", "uint8", "int16", "uint16"), "float")
_FLOAT_TYPES |= dict.fromkeys(("int32", "uint32"), "double")


class Description:
    """`written` changes it, and is to be called once."""

    def __init__(self, text: str | bytes) -> None:
        self._root = ElementTree.fromstring(text)
        self._space = self._root.tag.removesuffix("OME")
        files = {x.text for x in self._root.iterfind(".//{*}TiffData/{*}UUID")}
        #: Whether the pixels or the description lie partly in other files
        self.spans_files = len(files) > 1 or self._root.find("{*}BinaryOnly") is not None

    def sizes(self, image: int) -> dict[str, float | None]:
        """Those of a pixel of one of its images, by the axis's letter."""
        pixels = self._root.findall("{*}Image/{*}Pixels")[image]
        lengths = [
            (float(pixels.get(f"PhysicalSize{x}", 0)), pixels.get(f"PhysicalSize{x}Unit", "um"))
            for x in "ZYX"
        ]
        return dict(zip("ZYX", in_one_unit(lengths), strict=True))

    def written(self, history: str, floats: Container[int] = ()) -> bytes:
        """That of the new file, in which the images of these numbers have become `floats`.

        The history is a comment on each image.
        """
        root, space = self._root, self._space
        for image_number, pixels in enumerate(root.iterfind("{*}Image/{*}Pixels")):
            if image_number in floats and pixels.get("Type") in _FLOAT_TYPES:
                pixels.set("Type", _FLOAT_TYPES[pixels.attrib["Type"]])
                pixels.attrib.pop("SignificantBits", None)
        if not self.spans_files:
            # A reader would follow the old file's name to the old pixels.
            for planes in root.iterfind(".//{*}TiffData"):
                planes[:] = []
            root.set("UUID", uuid.uuid4().urn)
        if images := root.findall("{*}Image"):
            notes, name = root.find("{*}StructuredAnnotations"), f"Annotation:{uuid.uuid4()}"
            if notes is None:
                notes = ElementTree.Element(f"{space}StructuredAnnotations")
                root.insert(list(root).index(images[-1]) + 1, notes)
            comment = ElementTree.SubElement(notes, f"{space}CommentAnnotation", ID=name)
            ElementTree.SubElement(comment, f"{space}Value").text = history
            for image in images:
                ElementTree.SubElement(image, f"{space}AnnotationRef", ID=name)
        ElementTree.register_namespace("", space.strip("{}"))  # readers look for a plain <OME>
        return ElementTree.tostring(root, "UTF-8", xml_declaration=True)
