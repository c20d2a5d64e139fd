"""HCL2000: one writer a file, as a header and a one-bit 64×64 image of each GB2312 level-1 character in turn."""

from collections.abc import Iterator

import numpy as np

from charrec.data.charsets import NAMED_SETS
from charrec.data.files import File, read_exactly
from charrec.data.pictures import LabeledImage, add_white_margin
from charrec.errors import CharrecError

_HEADER_BYTES, _SIDE = 512, 64
_IMAGE_BYTES = _SIDE * _SIDE // 8


def read_hcl(file: File) -> Iterator[LabeledImage]:
    labels = NAMED_SETS["gb2312_level1"]()
    size = _HEADER_BYTES + len(labels) * _IMAGE_BYTES
    with file.open() as stream:
        if file.size > size:
            raise CharrecError(f"goes on past byte {size:,}, where an HCL2000 file ends")
        read_exactly(stream, _HEADER_BYTES, "the header")
        images = [read_exactly(stream, _IMAGE_BYTES, f"image {n} of {len(labels)}") for n in range(1, len(labels) + 1)]
    for label, image in zip(labels, images, strict=True):
        paper = np.unpackbits(~np.frombuffer(image, np.uint8)).reshape(_SIDE, _SIDE)
        yield label, add_white_margin(paper * np.uint8(255))
