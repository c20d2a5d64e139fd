import pypdfium2
import pytest
from PIL import Image

from charrec.ocr.output.pdf import SearchablePdf
from charrec.ocr.results import Page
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
