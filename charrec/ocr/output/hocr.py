"""This module writes hOCR: the text of pages as XHTML, with the box and the confidence of each line and word."""

import math
import os
import re
from collections.abc import Sequence
from html import escape
from itertools import count

from charrec.data.text.direction import is_right_to_left
from charrec.ocr.output.baselines import Baseline
from charrec.ocr.results import Box, Character, Line, Page, enclosing_box, split_words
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
# Consumers split a title at any semicolon, quoted or not, and hOCR allows no backslash in a path.
_TITLE_ESCAPES = str.maketrans({";": "%3B", '"': "%22", "\\": "%5C"})
_INVALID_IN_XML = re.compile("[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")


def hocr_page(page: Page, path: str, page_in_file: int, page_in_output: int, *, is_only_file: bool) -> str:
    """Return the element for one page, which goes between `HEAD` and `TAIL`.

    `page_in_file` is its number in the file at `path`, and `page_in_output` in the hOCR document. Both count from 0.
    `is_only_file` says that the document has no other file's pages. Only then is a page's number in its file unique.
    """
    name = path.replace(os.sep, "/").translate(_TITLE_ESCAPES)
    number = f"ppageno {page_in_file}" if is_only_file else f'x_source "{name}" "{page_in_file}"'
    properties = [_bbox((0, 0, *page.size)), number]
    if page.resolution:
        properties.append("scan_res {:.0f} {:.0f}".format(*page.resolution))
    properties.append(f'image "{name}"')

    page_id = page_in_output + 1
    rows = [f'  <div class="ocr_page" id="page_{page_id}" title="{_escape_xml("; ".join(properties))}">']
    line_numbers = count(1)
    for paragraph_number, paragraph in enumerate(page.paragraphs, 1):
        paragraph_id = f"{page_id}_{paragraph_number}"
        box = _bbox(paragraph.box)
        direction = ' dir="rtl"' if is_right_to_left(paragraph.text) else ""
        rows.append(f'   <div class="ocr_carea" id="block_{paragraph_id}" title="{box}">')
        rows.append(f'    <p class="ocr_par" id="par_{paragraph_id}"{direction} title="{box}">')
        rows += [f"     {_line_element(line, f'{page_id}_{next(line_numbers)}')}" for line in paragraph.lines]
        rows += ["    </p>", "   </div>"]
    return "\n".join([*rows, "  </div>"])


def _line_element(line: Line, line_id: str) -> str:
    words = " ".join(map(_word_element, split_words(line)))
    title = f"{_bbox(line.box)}; {_orientation_property(line)}"
    return f'<span class="ocr_line" id="line_{line_id}" title="{title}">{words}</span>'


def _orientation_property(line: Line) -> str:
    """Return a rotated line's anticlockwise angle, or else its baseline from the bottom left corner of its box."""
    turns = round(-line.angle / 90) % 4
    if turns:
        return f"textangle {90 * turns}"

    x, y = Baseline(line).point(0)
    slope = math.tan(math.radians(line.angle))
    left, _, _, bottom = line.box
    return f"baseline {slope:.4f} {round(y + slope * (left - x) - bottom)}"


def _word_element(characters: Sequence[Character]) -> str:
    boxes = " ".join(str(side) for each in characters for side in each.box)
    confidence = round(100 * min(each.confidence for each in characters))
    title = f"{_bbox(enclosing_box(characters))}; x_wconf {confidence}; x_bboxes {boxes}"
    return f'<span class="ocrx_word" title="{title}">{_escape_xml("".join(each.text for each in characters))}</span>'


def _bbox(box: Box) -> str:
    return f"bbox {' '.join(map(str, box))}"


def _escape_xml(text: str) -> str:
    return escape(_INVALID_IN_XML.sub("\N{REPLACEMENT CHARACTER}", text))
