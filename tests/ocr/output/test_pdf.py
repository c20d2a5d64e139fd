import io

import numpy as np
import pikepdf
import pypdfium2
import pytest
from PIL import ExifTags, Image, ImageCms

from charrec.imaging.io.files import EncodedImage, decode_picture
from charrec.ocr.output.pdf import SearchablePdf
from charrec.ocr.results import Page
from tests.drawing import encoded, line
from tests.ocr.output.sample_page import PAGE, TEXTS


def write_and_reopen(picture, page, folder):
    pdf = SearchablePdf()
    pdf.add("a.png", picture, page)
    (folder / "out.pdf").write_bytes(pdf.serialize())
    return pypdfium2.PdfDocument(folder / "out.pdf")[0]


def test_a_pdf_viewer_finds_the_text_where_it_is_printed(tmp_path):
    page = write_and_reopen(Image.new("L", PAGE.size, 200), PAGE, tmp_path)
    text = page.get_textpage()
    assert (page.get_size(), text.get_text_range().splitlines()) == ((150, 100), TEXTS)
    assert text.get_text_bounded(12, 81, 48, 89).strip() == "Café"
    assert page.render().to_pil().convert("L").getextrema() == (200, 200)


@pytest.mark.parametrize(
    ("mode", "color", "shown"),
    [
        ("1", 0, (0, 0, 0)),
        ("RGB", "red", (255, 0, 0)),
        ("RGBA", (0, 0, 0, 0), (255, 255, 255)),
        ("CMYK", (255, 0, 0, 0), (0, 255, 255)),
    ],
)
def test_a_picture_keeps_its_colours_and_a_rotated_one_is_shown_upright(mode, color, shown, tmp_path):
    page = write_and_reopen(
        Image.new(mode, (99, 50), color), Page([], (99, 50), turn=90, resolution=(72, 72)), tmp_path
    )
    drawn = page.render().to_pil().convert("RGB")
    assert (drawn.size, drawn.getpixel((20, 20)), page.get_rotation()) == ((50, 99), shown, 270)


def test_light_print_on_a_transparent_background_still_shows(tmp_path):
    picture = Image.new("RGBA", (99, 50))
    picture.paste("white", (10, 10, 12, 40))
    drawn = (
        write_and_reopen(picture, Page([], picture.size, resolution=(72, 72)), tmp_path).render().to_pil().convert("L")
    )
    assert (drawn.getpixel((11, 20)), drawn.getpixel((50, 20))) == (255, 0)


def stored_and_shown(content):
    """Put a picture's file into a PDF. Return the PDF, its image, and the largest error in what is shown."""
    picture = decode_picture(file := EncodedImage("a", content))
    pdf = SearchablePdf()
    pdf.add(file, picture, Page([], picture.size, resolution=(72, 72)))
    written = pdf.serialize()

    document = pikepdf.open(io.BytesIO(written))
    shown = np.asarray(pypdfium2.PdfDocument(written)[0].render().to_pil(), int)
    return document, document.pages[0].Resources.XObject.Picture, np.abs(shown - picture.convert("RGB")).max()


def photo(mode):
    picture = Image.new("RGB", (32, 16), "white")
    picture.paste((200, 100, 60), (0, 0, 8, 8))
    return picture.convert(mode)


@pytest.mark.parametrize("orientation", range(1, 9))
def test_a_jpeg_goes_in_as_it_is_and_is_shown_as_its_orientation_says(orientation):
    (exif := Image.Exif())[ExifTags.Base.Orientation] = orientation
    _document, image, error = stored_and_shown(content := encoded(photo("L"), "JPEG", exif=exif))
    assert (image.read_raw_bytes(), error) == (content, 0)


@pytest.mark.parametrize(
    ("mode", "options", "max_error"),
    [
        ("RGB", {"progressive": True}, 0),
        ("RGB", {"keep_rgb": True}, 0),
        ("CMYK", {}, 40),
    ],  # inks are not converted alike
)
def test_a_jpeg_of_any_kind_keeps_its_colours(mode, options, max_error):
    _document, image, error = stored_and_shown(content := encoded(photo(mode), "JPEG", **options))
    assert (image.read_raw_bytes(), error <= max_error) == (content, True)


def test_a_colour_profile_is_kept_if_it_suits_the_picture():
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    color, grey = (stored_and_shown(encoded(photo(mode), "JPEG", icc_profile=profile)) for mode in ("RGB", "L"))
    assert (color[1].ColorSpace[1].read_bytes(), grey[1].ColorSpace) == (profile, "/DeviceGray")


def test_a_fax_does_not_grow():
    content = encoded(line("Some cows").convert("1", dither=Image.Dither.NONE), "TIFF", compression="group4")
    _document, image, error = stored_and_shown(content)
    assert (image.Filter, image.Length < len(content), error) == ("/CCITTFaxDecode", True, 0)
