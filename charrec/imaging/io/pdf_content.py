"""This module finds what a page of a PDF holds: its pictures, its shapes and its text. It needs the `pdf` extra."""

import math
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from charrec.imaging.io.pdf_damage import StoredPicture

Rectangle = tuple[float, float, float, float]  # left, bottom, right and top, in the page's units

SAMPLED_CHARACTERS = 300  # a page with fewer has all of them measured, and any other about so many
_MAX_ICON_COVER = 0.02  # of a page with text: so small a picture is no reason to refuse the page if it is damaged


class PlacedPicture(NamedTuple):
    """A `PlacedPicture` describes a picture as it lies on a page."""

    scales: tuple[float, float]  # its pixels to the point, along its width and along its height
    cover: float  # the fraction of the page that it covers


@dataclass
class PageContent:
    """A `PageContent` describes a page: its place in its own coordinates, and what is on it."""

    box: Rectangle  # the part that is shown
    rotation: int  # degrees clockwise by which it is turned when it is shown
    unit: float  # points
    pictures: list[PlacedPicture] = field(default_factory=list)
    has_shapes: bool = False
    is_grey_scan: bool = False  # whether it shows nothing but grey or bilevel pictures
    has_invisible_text: bool = False
    character_count: int = 0  # with spaces; 0 if no text is visible
    character_boxes: list[Rectangle] = field(default_factory=list)  # of a sample of those

    @property
    def size(self) -> tuple[float, float]:
        """Return the width and the height in points, before the page is turned."""
        left, bottom, right, top = self.box
        return self.unit * (right - left), self.unit * (top - bottom)

    @property
    def picture_cover(self) -> float:
        """Return about how much of the page its pictures cover, from 0 to 1."""
        return min(1, sum(each.cover for each in self.pictures))


def inspect_page(page: Any, unit: float) -> tuple[PageContent, list[StoredPicture]]:
    """Describe a page of PDFium's, whose `unit` is so many points, and copy out the pictures that should be checked."""
    from pypdfium2 import PdfMatrix, raw

    content = PageContent(page.get_bbox(), page.get_rotation(), unit)
    images = []
    has_visible_text = False
    matrices = {0: PdfMatrix()}  # from each depth of nested forms to the page
    for item in page.get_objects():
        if item.type == raw.FPDF_PAGEOBJ_FORM:
            matrices[item.level + 1] = item.get_matrix().multiply(matrices[item.level])
        elif item.type == raw.FPDF_PAGEOBJ_IMAGE:
            if picture := _place_picture(item.get_px_size(), item.get_matrix().multiply(matrices[item.level]), content):
                content.pictures.append(picture)
                images.append(item)
        elif item.type != raw.FPDF_PAGEOBJ_TEXT:
            content.has_shapes = True
        elif raw.FPDFTextObj_GetTextRenderMode(item) == raw.FPDF_TEXTRENDERMODE_INVISIBLE:
            content.has_invisible_text = True
        else:
            has_visible_text = True

    if has_visible_text:
        content.character_count, content.character_boxes = _sample_characters(page)

    min_cover = _MAX_ICON_COVER if content.character_count >= SAMPLED_CHARACTERS else 0
    stored = [_stored(image) for image, each in zip(images, content.pictures, strict=True) if each.cover > min_cover]
    shows_more = has_visible_text or content.has_shapes or raw.FPDFPage_GetAnnotCount(page) > 0
    content.is_grey_scan = not shows_more and all(each.is_grey for each in stored)
    return content, stored


def _place_picture(size: tuple[int, int], matrix: Any, content: PageContent) -> PlacedPicture | None:
    """Describe a picture of this `size` in pixels that `matrix` puts on the page, or return None if it is off it."""
    left, bottom, right, top = matrix.on_rect(0, 0, 1, 1)
    page_left, page_bottom, page_right, page_top = content.box
    shown_width = max(0, min(right, page_right) - max(left, page_left))
    shown_height = max(0, min(top, page_top) - max(bottom, page_bottom))
    area = min(shown_width * shown_height, abs(matrix.a * matrix.d - matrix.b * matrix.c))
    if not area * math.prod(size) > 0:
        return None

    width, height = content.unit * math.hypot(matrix.a, matrix.b), content.unit * math.hypot(matrix.c, matrix.d)
    return PlacedPicture((size[0] / width, size[1] / height), area * content.unit**2 / math.prod(content.size))


def _sample_characters(page: Any) -> tuple[int, list[Rectangle]]:
    """Return the number of a page's characters, and the boxes of a sample of them. Spaces alone are no text."""
    with closing(page.get_textpage()) as text:
        count = text.count_chars()
        if count < SAMPLED_CHARACTERS and not text.get_text_range().strip():
            return 0, []
        indices = range(0, count, 1 + count // SAMPLED_CHARACTERS)
        return count, [text.get_charbox(index, loose=True) for index in indices]


def _stored(image: Any) -> StoredPicture:
    """Copy an image of PDFium's as it is stored, without decoding it."""
    from pypdfium2.raw import FPDF_COLORSPACE_DEVICEGRAY

    filters = image.get_filters()
    codec = filters[-1] if filters else ""
    data = bytes(image.get_data(decode_simple=len(filters) > 1))
    if len(filters) > 1 and codec in image.SIMPLE_FILTERS:
        codec = ""  # it was undone with those before it

    if codec == "JPXDecode":  # PDFium would decode all of it to find its metadata
        return StoredPicture(codec, data, is_loadable=True, is_grey=False)
    metadata = image.get_metadata()
    return StoredPicture(codec, data, metadata.bits_per_pixel > 0, metadata.colorspace == FPDF_COLORSPACE_DEVICEGRAY)
