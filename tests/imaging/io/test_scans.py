import numpy as np
import pytest
from PIL import ExifTags, Image, ImageChops, ImageDraw, ImageFont

from charrec import CharrecError
from charrec.imaging.io.files import EncodedImage
from charrec.imaging.io.scans import open_scan, remove_seals
from tests.drawing import encoded

FONT = ImageFont.load_default(60)


def exif(orientation):
    tags = Image.Exif()
    tags[ExifTags.Base.Orientation] = orientation
    return tags


@pytest.mark.parametrize("kind", ["TIFF", "JPEG"])
def test_a_turned_fax_has_its_resolutions_turned_too(kind):
    scan = open_scan(encoded(Image.new("L", (50, 200)), kind, dpi=(100, 200), exif=exif(6)))
    assert (scan.size, scan.resolution, scan.grey.shape) == ((200, 50), (200, 100), (100, 200))


def test_a_fax_with_no_unit_is_stretched_but_has_no_resolution():
    scan = open_scan(encoded(Image.new("L", (200, 50)), "TIFF", x_resolution=200, y_resolution=100, resolution_unit=1))
    assert (scan.resolution, scan.grey.shape) == (None, (100, 200))


def test_a_photo_has_no_resolution():
    assert open_scan(encoded(Image.new("L", (9, 9)), "JPEG", exif=exif(1))).resolution is None


def test_an_error_in_the_pixels_names_the_file():
    with pytest.raises(CharrecError, match=r"^a\.tif: .*finite"):
        open_scan(EncodedImage("a.tif", encoded(Image.new("F", (9, 9), np.nan), "TIFF")))


@pytest.mark.parametrize("mode", ["RGB", "P", "CMYK"])
def test_a_seal_is_removed_in_any_mode(mode):
    text, seal = (Image.new("RGB", (200, 160), "white") for _ in range(2))
    ImageDraw.Draw(text).text((5, 5), "Received with thanks\n" * 6, "black", FONT.font_variant(size=20))
    ImageDraw.Draw(seal).ellipse((30, 10, 170, 150), outline="#f00", width=5)
    cleaned = remove_seals(ImageChops.multiply(text, seal).convert(mode, palette=Image.Palette.ADAPTIVE))
    assert np.abs(np.asarray(cleaned, int) - text).mean() < 1


@pytest.mark.parametrize(("paper", "outline", "shadow"), [("black", 0, 0), ("white", 2, 0), ("white", 0, 3)])
def test_red_print_on_black_or_with_an_outline_or_a_shadow_is_no_seal(paper, outline, shadow):
    draw = ImageDraw.Draw(picture := Image.new("RGB", (420, 90), paper))
    draw.text((10 + shadow, 10 + shadow), "N O T I C E", "black", FONT)
    draw.text((10, 10), "N O T I C E", "#e00", FONT, stroke_width=outline, stroke_fill="black")
    assert remove_seals(picture) is picture
