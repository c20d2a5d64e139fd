"""This module holds a recognised page in several scripts, for the tests of the output formats."""

from charrec.ocr.results import Character, Line, Page, enclosing_box


def make_line(text, top, right_to_left=False, **fields):
    """Return a line of `text` in which each character is 20 pixels square."""
    positions = range(len(text))[:: -1 if right_to_left else 1]
    boxes = [(20 + 20 * position, top, 40 + 20 * position, top + 20) for position in positions]
    characters = [Character(each, box, 0.9) for each, box in zip(text, boxes, strict=True) if each != " "]
    return Line(text, enclosing_box(characters), characters, **fields)


TEXTS = ["Café (1) 2", "汉字𠮷 한글", "שלום"]
PAGE = Page(
    [make_line(TEXTS[0], 20), make_line(TEXTS[1], 50), make_line(TEXTS[2], 120, right_to_left=True, paragraph=1)],
    (300, 200),
    resolution=(144, 144),
)
