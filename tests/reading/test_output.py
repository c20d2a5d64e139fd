from xml.etree import ElementTree

import pypdfium2
import pytest
from PIL import Image

from charrec.ocr.results import Character, Line, Page, enclosing_box
from charrec.reading.output import hocr
from charrec.reading.output.searchable import SearchablePdf


def line_of(text, top, leftwards=False, **fields):
    """Each character is 20 pixels square."""
    places = range(len(text))[:: -1 if leftwards else 1]
    boxes = [(20 + 20 * place, top, 40 + 20 * place, top + 20) for place in places]
    characters = [Character(each, box, 0.9) for each, box in zip(text, boxes, strict=True) if each != " "]
    return Line(text, enclosing_box(characters), characters, **fields)


TEXTS = ["Café (1) 2", "汉字𠮷 한글", "שלום"]
PAGE = Page(
    [line_of(TEXTS[0], 20), line_of(TEXTS[1], 50), line_of(TEXTS[2], 120, leftwards=True, paragraph=1)],
    (300, 200),
    resolution=(144, 144),
)


def test_hocr_has_what_its_consumers_look_for():
    document = ElementTree.fromstring((hocr.HEAD + hocr.hocr_page(PAGE, 'a; b"c.tif', 4, 0) + hocr.TAIL).encode())
    page = document.find(".//{*}div[@class='ocr_page']")
    assert page.get("title").split("; ") == [
        "bbox 0 0 300 200",
        "ppageno 4",
        "scan_res 144 144",
        'image "a%3B b%22c.tif"',
    ]

    paragraphs = page.findall(".//{*}p[@class='ocr_par']")
    assert [(len(each), each.get("dir")) for each in paragraphs] == [(2, None), (1, "rtl")]
    assert ["".join(line.itertext()) for each in paragraphs for line in each] == TEXTS
    assert paragraphs[0][0].get("title") == "bbox 20 20 220 40; baseline 0.0000 0"


def reopened(picture, page, folder):
    pdf = SearchablePdf()
    pdf.add(picture, page)
    pdf.save(folder / "out.pdf")
    return pypdfium2.PdfDocument(folder / "out.pdf")[0]


def test_another_reader_finds_the_text_where_it_is_printed(tmp_path):
    page = reopened(Image.new("L", PAGE.size, 200), PAGE, tmp_path)
    text = page.get_textpage()
    assert (page.get_size(), text.get_text_range().splitlines()) == ((150, 100), TEXTS)
    assert text.get_text_bounded(12, 81, 48, 89).strip() == "Café"
    assert page.render().to_pil().convert("L").getextrema() == (200, 200)


@pytest.mark.parametrize(
    ("mode", "colour", "shown"),
    [
        ("1", 0, (0, 0, 0)),
        ("RGB", "red", (255, 0, 0)),
        ("RGBA", (0, 0, 0, 0), (255, 255, 255)),
        ("CMYK", (255, 0, 0, 0), (0, 255, 255)),
    ],
)
def test_a_picture_keeps_its_colours_and_a_turned_one_is_shown_upright(mode, colour, shown, tmp_path):
    page = reopened(Image.new(mode, (99, 50), colour), Page([], (99, 50), turn=90, resolution=(72, 72)), tmp_path)
    drawn = page.render().to_pil().convert("RGB")
    assert (drawn.size, drawn.getpixel((20, 20)), page.get_rotation()) == ((50, 99), shown, 270)


def test_light_print_on_a_clear_ground_still_shows(tmp_path):
    picture = Image.new("RGBA", (99, 50))
    picture.paste("white", (10, 10, 12, 40))
    drawn = reopened(picture, Page([], picture.size, resolution=(72, 72)), tmp_path).render().to_pil().convert("L")
    assert (drawn.getpixel((11, 20)), drawn.getpixel((50, 20))) == (255, 0)
