import io

import numpy as np
import pytest
from PIL import Image

from charrec.imaging.png import plain_png


def saved(mode, **options):
    picture = Image.fromarray(np.random.default_rng(0).integers(256, size=(203, 131, 4), dtype=np.uint8)).convert(mode)
    picture.save(content := io.BytesIO(), "PNG", **options)
    return content.getvalue()


@pytest.mark.parametrize("mode", ["1", "L", "RGB", "RGBA"])
def test_it_decodes_as_pillow_does(mode):
    content = saved(mode, dpi=(300, 300))
    assert plain_png(content).tobytes() == Image.open(io.BytesIO(content)).tobytes()


def test_whatever_is_unusual_or_damaged_is_left_to_pillow():
    (turned := Image.Exif())[274] = 6
    whole = saved("L")
    others = [saved("P"), saved("L", transparency=3), saved("L", exif=turned), whole[:500] + b"?" + whole[501:]]
    others += [whole[:33] + whole[8:]]  # a second header
    others += [whole[:length] for length in (0, 20, 33, 900, len(whole) - 2)]
    assert [plain_png(content) for content in others] == [None] * len(others)
