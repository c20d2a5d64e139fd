"""This module sizes a summary's figures for a paper of two columns, and turns them into files."""

import warnings
from collections.abc import Callable, Iterable
from typing import Any

import matplotlib
import pylopdf_fonts_ko
import pylopdf_fonts_zh_cn
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, fontManager

from charrec.report.charts import FigureFormat, chart_style, figure_bytes

COLUMN_WIDTH, PAGE_WIDTH = 3.4, 7.0  # inches
FONT_SIZE = 8  # points, at those widths; journals ask for at least 7 or 8

_PNG_DPI = 220  # a figure that is one column wide would be coarse on a screen at a lower resolution
_INK = "#22272e"  # the grey of a report's labels is faint in print
_PRINT_STYLE: Any = {
    "font.size": FONT_SIZE,
    "axes.titlesize": FONT_SIZE,
    "figure.labelsize": FONT_SIZE,
    **dict.fromkeys(("axes.labelcolor", "xtick.labelcolor", "ytick.labelcolor"), _INK),
}


def render_figure(draw: Callable[[], Figure], file_format: FigureFormat, texts: Iterable[str]) -> bytes:
    """Return the figure that `draw` makes, as a file. `texts` are the user's words in it, which may need more fonts."""
    with chart_style(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a script that no packaged font has is drawn as boxes
        matplotlib.rcParams.update(_PRINT_STYLE)
        if not all(text.isascii() for text in texts):
            _add_cjk_fallback_fonts()

        return figure_bytes(draw(), file_format, _PNG_DPI)


def _add_cjk_fallback_fonts() -> None:
    paths = [str(package.sans_path()) for package in (pylopdf_fonts_zh_cn, pylopdf_fonts_ko)]
    for path in paths:
        fontManager.addfont(path)
    matplotlib.rcParams["font.family"] = ["DejaVu Sans", *(FontProperties(fname=path).get_name() for path in paths)]
