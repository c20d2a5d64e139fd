"""Sheets of boxed characters."""

from charrec.errors import error_prefix
from charrec.imaging.arrays import Grey
from charrec.imaging.io.images import ImageLike, to_grey


def read_sheet(image: ImageLike, rows: int, columns: int) -> list[Grey | None]:
    """A picture of each box, row by row and without the ruling; None for an empty box."""
    grey = to_grey(image)
    with error_prefix(image):
        return cut_sheet(grey, rows, columns)


def cut_sheet(grey: Grey, rows: int, columns: int) -> list[Grey | None]:
    """As `read_sheet`, for a picture `[H, W]` that is already decoded."""
    from charrec.layout.sheets.boxes import cut_boxes  # imports scipy

    return cut_boxes(grey, rows, columns)
