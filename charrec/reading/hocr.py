"""hOCR: the text of pages as XHTML, with the box and the confidence of each line and word."""

import re
from collections.abc import Sequence
from html import escape

from charrec.reading.results import Box, Character, Page, words_of
from charrec.version import __version__

HEAD = f"""<?xml version="1.0" encoding="UTF-8"?>
<!DOCTYPE html>
<html xmlns="http://www.w3.org/1999/xhtml">
 <head>
  <title></title>
  <meta http-equiv="Content-Type" content="text/html; charset=utf-8"/>
  <meta name="ocr-system" content="charrec {__version__}"/>
  <meta name="ocr-capabilities" content="ocr_page ocr_line ocrx_word ocrp_wconf"/>
 </head>
 <body>"""
TAIL = " </body>\n</html>"
_NOT_IN_XML = re.compile("[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")


def hocr_page(page: Page, path: str, place: int) -> str:
    """What goes between `HEAD` and `TAIL` for the page at `place`, from 0."""
    quoted = path.replace("\\", "\\\\").replace('"', '\\"')
    title = _escaped(f'image "{quoted}"; {_bbox((0, 0, *page.size))}; ppageno {place}')
    rows = [f'  <div class="ocr_page" id="page_{place + 1}" title="{title}">']
    for number, line in enumerate(page.lines, 1):
        words = " ".join(map(_word, words_of(line)))
        rows.append(
            f'   <span class="ocr_line" id="line_{place + 1}_{number}" title="{_bbox(line.box)}">{words}</span>'
        )
    return "\n".join([*rows, "  </div>"])


def _word(characters: Sequence[Character]) -> str:
    lefts, tops, rights, bottoms = zip(*(each.box for each in characters), strict=True)
    boxes = " ".join(str(side) for each in characters for side in each.box)
    confidence = round(100 * min(each.confidence for each in characters))
    title = f"{_bbox((min(lefts), min(tops), max(rights), max(bottoms)))}; x_wconf {confidence}; x_bboxes {boxes}"
    return f'<span class="ocrx_word" title="{title}">{_escaped("".join(each.text for each in characters))}</span>'


def _bbox(box: Box) -> str:
    return f"bbox {' '.join(map(str, box))}"


def _escaped(text: str) -> str:
    return escape(_NOT_IN_XML.sub("\N{REPLACEMENT CHARACTER}", text))
