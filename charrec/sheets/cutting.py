"""This module is the entry point for cutting sheets. It does not import SciPy until a sheet is cut."""

from charrec.errors import error_prefix
from charrec.imaging.arrays import Grey
from charrec.imaging.io.images import ImageLike, to_grey


def read_sheet(image: ImageLike, rows: int, columns: int) -> list[Grey | None]:
    """Decode `image` and return a picture of each box, row by row and without the ruling, or None for an empty box."""
    grey = to_grey(image)
    with error_prefix(image):
        return cut_sheet(grey, rows, columns)


def cut_sheet(grey: Grey, rows: int, columns: int) -> list[Grey | None]:
    """Return a picture of each box of the decoded sheet `[H, W]`, row by row, or None for an empty box."""
    from charrec.sheets.boxes import cut_boxes  # imports SciPy, which is slow

    return cut_boxes(grey, rows, columns)
