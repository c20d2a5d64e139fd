"""hOCR: the text of pages as XHTML, with the box and the confidence of each line and word."""

import math
import re
from collections.abc import Sequence
from html import escape
from itertools import count

from charrec.data.text.direction import is_right_to_left
from charrec.ocr.results import Box, Character, Line, Page, enclosing_box, split_words
from charrec.reading.output.baselines import Baseline
from charrec.version import __version__

HEAD = f"""<?xml version="1.0" encoding="UTF-8"?>
<!DOCTYPE html>
<html xmlns="http://www.w3.org/1999/xhtml">
 <head>
  <title></title>
  <meta http-equiv="Content-Type" content="text/html; charset=utf-8"/>
  <meta name="ocr-system" content="charrec {__version__}"/>
  <meta name="ocr-capabilities" content="ocr_page ocr_carea ocr_par ocr_line ocrx_word ocrp_dir ocrp_wconf"/>
 </head>
 <body>"""
TAIL = " </body>\n</html>"
_IN_A_TITLE = str.maketrans({";": "%3B", '"': "%22"})  # consumers part a title at any semicolon, quoted or not
_NOT_IN_XML = re.compile("[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")


def hocr_page(page: Page, path: str, number: int, place: int) -> str:
    """What goes between `HEAD` and `TAIL` for page `number` of its file, at `place` in the document; both from 0."""
    properties = [_bbox((0, 0, *page.size)), f"ppageno {number}"]
    if page.resolution:
        properties.append("scan_res {:.0f} {:.0f}".format(*page.resolution))
    properties.append(f'image "{path.translate(_IN_A_TITLE)}"')

    rows = [f'  <div class="ocr_page" id="page_{place + 1}" title="{_escaped("; ".join(properties))}">']
    line_numbers = count(1)
    for paragraph_number, paragraph in enumerate(page.paragraphs, 1):
        name, box = f"{place + 1}_{paragraph_number}", _bbox(paragraph.box)
        direction = ' dir="rtl"' * is_right_to_left(paragraph.text)
        rows.append(f'   <div class="ocr_carea" id="block_{name}" title="{box}">')
        rows.append(f'    <p class="ocr_par" id="par_{name}"{direction} title="{box}">')
        rows += [f"     {_line(line, f'{place + 1}_{next(line_numbers)}')}" for line in paragraph.lines]
        rows += ["    </p>", "   </div>"]
    return "\n".join([*rows, "  </div>"])


def _line(line: Line, name: str) -> str:
    words = " ".join(map(_word, split_words(line)))
    return f'<span class="ocr_line" id="line_{name}" title="{_bbox(line.box)}; {_bearing(line)}">{words}</span>'


def _bearing(line: Line) -> str:
    """The angle of a line that is turned, anticlockwise; or else its baseline, from its box's bottom left corner."""
    if turns := round(-line.angle / 90) % 4:
        return f"textangle {90 * turns}"
    (x, y), slope = Baseline(line).point(0), math.tan(math.radians(line.angle))
    left, _, _, bottom = line.box
    return f"baseline {slope:.4f} {round(y + slope * (left - x) - bottom)}"


def _word(characters: Sequence[Character]) -> str:
    boxes = " ".join(str(side) for each in characters for side in each.box)
    confidence = round(100 * min(each.confidence for each in characters))
    title = f"{_bbox(enclosing_box(characters))}; x_wconf {confidence}; x_bboxes {boxes}"
    return f'<span class="ocrx_word" title="{title}">{_escaped("".join(each.text for each in characters))}</span>'


def _bbox(box: Box) -> str:
    return f"bbox {' '.join(map(str, box))}"


def _escaped(text: str) -> str:
    return escape(_NOT_IN_XML.sub("\N{REPLACEMENT CHARACTER}", text))
