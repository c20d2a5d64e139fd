import io
import struct
import warnings
import zlib

import numpy as np
import pytest
from PIL import ExifTags, Image, ImageOps

from charrec import CharrecError
from charrec.imaging.io import files
from charrec.imaging.io.files import EncodedImage, decode, decode_picture, pages
from charrec.imaging.io.images import to_grey
from charrec.imaging.io.tones import picture_to_grey
from charrec.imaging.pictures import read_pictures
from tests.drawing import encoded
from tests.support import glyph

CLEAN = glyph("永", page=(72, 60))


def random_picture(mode):
    return Image.fromarray(np.random.default_rng(0).integers(256, size=(203, 131, 4), dtype=np.uint8)).convert(mode)


def random_png(mode, **options):
    random_picture(mode).save(content := io.BytesIO(), "PNG", **options)
    return content.getvalue()


@pytest.mark.parametrize("mode", ["1", "L", "RGB", "RGBA", "P"])
def test_a_png_decodes_to_the_pixels_that_were_saved(mode):
    file = EncodedImage("a.png", random_png(mode, dpi=(300, 300)))
    assert decode_picture(file).tobytes() == random_picture(mode).tobytes()
    assert np.array_equal(decode(file), picture_to_grey(random_picture(mode)))


def test_the_transparency_and_orientation_of_a_png_are_applied():
    levels = np.array(random_picture("L"))
    keyed = decode(EncodedImage("a.png", random_png("L", transparency=3)))
    assert np.array_equal(keyed != levels, levels == 3)

    exif = Image.Exif()
    exif[ExifTags.Base.Orientation] = 6
    assert np.array_equal(decode(EncodedImage("a.png", random_png("L", exif=exif))), np.rot90(levels, -1))


def test_a_png_with_damaged_or_missing_pixels_is_refused():
    whole = random_png("L")
    for content in [whole[:500] + b"?" + whole[501:], *(whole[:length] for length in (0, 20, 33, 900))]:
        with pytest.raises(CharrecError, match=r"^a\.png: "):
            decode(EncodedImage("a.png", content))


def test_a_png_with_a_second_header_or_a_cut_trailer_keeps_its_pixels():
    whole = random_png("L")
    for content in (whole[:33] + whole[8:], whole[:-2]):
        assert np.array_equal(decode(EncodedImage("a.png", content)), random_picture("L"))


@pytest.mark.parametrize("kind", ["JPEG", "PNG", "TIFF", "WEBP"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_exif_orientation_is_applied_once(kind, orientation):
    exif = Image.Exif()
    exif[ExifTags.Base.Orientation] = orientation
    content = encoded(CLEAN, kind, exif=exif)
    upright = np.array(ImageOps.exif_transpose(Image.open(io.BytesIO(content))).convert("L"))
    assert upright.shape == ((72, 60) if orientation > 4 else (60, 72))
    for image in (EncodedImage("photo", content), Image.open(io.BytesIO(content))):
        assert np.abs(to_grey(image) - upright.astype(int)).max() <= 1  # WebP tints greys a little


@pytest.mark.parametrize("options", [{}, {"compression": "group4"}, {"big_tiff": True}])
def test_each_page_of_a_tiff(tmp_path, options):
    pictures = [glyph(text, size).convert("1") for text, size in zip("一二三", (20, 40, 30), strict=True)]
    path = tmp_path / "scan.TIF"
    pictures[0].save(path, save_all=True, append_images=pictures[1:], **options)
    for file in (path, EncodedImage(str(path), path.read_bytes())):
        assert [str(page) for page in pages(file)] == [f"{path}#{number}" for number in (1, 2, 3)]
        for page, picture in zip(pages(file), pictures, strict=True):
            assert np.array_equal(to_grey(page), picture.convert("L"))


def test_lost_pages_and_too_many_are_reported(monkeypatch):
    content = encoded(CLEAN, "TIFF", save_all=True, append_images=[CLEAN] * 3)
    ((_, _, errors),) = read_pictures(pages(EncodedImage("cut", content[: len(content) // 2])))
    assert [error and error[:6] for error in errors] == [None, None, "cut#3:"]
    monkeypatch.setattr(files, "MAX_PAGES", 2)
    ((_, _, errors),) = read_pictures(pages(EncodedImage("long", content)))
    assert errors == [None, None, "long#3: this page and any after it are past the limit of 2 pages"]


def test_anything_else_is_its_own_page():
    files = [EncodedImage("a", content) for content in (encoded(CLEAN, "TIFF"), encoded(CLEAN, "PNG"), b"II*\0", b"")]
    for image in (*files, "missing.tif", "~nobody-at-all/a.tif", ".", CLEAN):
        assert pages(image) == [image]


@pytest.mark.parametrize("side", [11_000, 60_000])
def test_the_pixel_limit_is_checked_from_the_header(side):
    content = bytearray(encoded(CLEAN, "PNG"))
    content[16:24] = struct.pack(">II", side, side)
    content[29:33] = struct.pack(">I", zlib.crc32(content[12:29]))
    with warnings.catch_warnings(action="error"), pytest.raises(CharrecError, match=r"^vast: .*limit of 120,000,000"):
        to_grey(EncodedImage("vast", bytes(content)))


@pytest.mark.parametrize("kind", ["EPS", "TGA", "PCX"])
def test_other_formats_are_not_opened(kind):
    with pytest.raises(CharrecError, match=r"^a\.png: not a readable PNG"):
        to_grey(EncodedImage("a.png", encoded(CLEAN, kind)))
