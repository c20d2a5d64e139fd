"""This module sets the style of every chart, and renders charts as SVG.

It does not use pyplot, so no window opens and no global state is left changed.
"""

import io
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, Literal

import matplotlib
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis, YAxis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from charrec.core.ownership import FIGURE_SIGNATURE, PNG_SIGNATURE
from charrec.report.elements import Picture, Width, data_uri

FigureFormat = Literal["png", "pdf", "svg"]

BLUE, ORANGE, GRAY = "#2563a8", "#d9622b", "#b6bdc7"
COLORS = [
    BLUE,
    ORANGE,
    "#2a9469",
    "#8b5cb8",
    "#c9a00d",
    "#3fb0cf",
    "#d45b96",
    "#7a5a3c",
    "#59636e",
    "#8fb339",
    "#a31f34",
    "#101820",
]

_WIDTH_INCHES = {"third": 3.7, "half": 5.6, "full": 11.4}  # in proportion, so that all text has one size on the page
_MAX_MARKERS = 25  # a curve with more points is drawn without markers
_STYLE: Any = {
    "axes.axisbelow": True,
    "axes.edgecolor": GRAY,
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.labelcolor": "#59636e",
    "axes.prop_cycle": f"cycler(color={COLORS})",
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "font.sans-serif": ["DejaVu Sans", "Helvetica", "Arial"],
    "font.size": 9,
    "grid.color": "#eceef1",
    "legend.frameon": False,
    "lines.markersize": 3.5,
    "pdf.fonttype": 42,  # TrueType, since publishers refuse Type 3 fonts
    "svg.fonttype": "none",
    "svg.hashsalt": "charrec",
    "text.parse_math": False,  # a $ in a user's text is a dollar sign
    "xtick.color": GRAY,
    "xtick.labelcolor": "#59636e",
    "ytick.color": GRAY,
    "ytick.labelcolor": "#59636e",
}


@contextmanager
def chart_style() -> Iterator[None]:
    """Apply charrec's style to the charts drawn inside the block, whatever the user's matplotlibrc says."""
    with matplotlib.rc_context():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_STYLE)
        yield


def render_chart(
    description: str, draw: Callable[[Axes], object], panel_width: Width = "half", aspect: float = 0.62
) -> Picture:
    """Return an SVG picture of what `draw` plots on one pair of axes. `aspect` is its height over its width."""
    width = _WIDTH_INCHES[panel_width]
    height = width * aspect

    with chart_style():
        # The margins are fixed, since a layout engine would draw everything twice.
        figure = Figure(figsize=(width, height))
        axes = figure.add_axes((0.7 / width, 0.45 / height, 1 - 0.85 / width, 1 - 0.75 / height))
        axes.locator_params(nbins=5)
        draw(axes)

        _, labels = axes.get_legend_handles_labels()
        if labels:
            axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=len(labels), borderaxespad=0, handlelength=1)

        svg = io.BytesIO()
        figure.savefig(svg, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))

    compact_svg = b" ".join(svg.getvalue().split())
    return Picture(data_uri("image/svg+xml", compact_svg), description)


def figure_bytes(figure: Figure, file_format: FigureFormat, dpi: int = 110) -> bytes:
    """Return `figure` as a file that carries charrec's signature, and no date. Call this inside `chart_style`."""
    metadata: dict[str, Any] = {
        "png": PNG_SIGNATURE,
        "pdf": {**FIGURE_SIGNATURE, "CreationDate": None},
        "svg": {**FIGURE_SIGNATURE, "Date": None},
    }

    file = io.BytesIO()
    figure.savefig(file, format=file_format, dpi=dpi, metadata=metadata[file_format])
    return file.getvalue()


def plot_curve(axes: Axes, values: Sequence[float], **style: Any) -> None:
    """Plot `values` against their epochs, which are counted from 1."""
    marker = "o" if len(values) <= _MAX_MARKERS else ""
    axes.plot(range(1, len(values) + 1), values, marker=marker, **style)
    set_integer_ticks(axes.xaxis)


def plot_curves(axes: Axes, curves: Mapping[str, Sequence[float]], xlabel: str) -> None:
    """Plot each of `curves`, and label them for the legend if there are several."""
    for name, values in curves.items():
        plot_curve(axes, values, label=name if len(curves) > 1 else None)
    axes.set_xlabel(xlabel)


def set_integer_ticks(axis: Axis) -> None:
    """Put the ticks of `axis` on whole numbers."""
    axis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))


def set_percent_ticks(axis: XAxis | YAxis) -> None:
    """Label `axis` in percent, and keep it from reaching far past 100%. Call this after plotting."""
    low, high = axis.get_view_interval()
    axis.axes.set(**{f"{axis.axis_name}lim": (low, min(high, 1 + 0.04 * (1 - low)))})

    axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    axis.set_major_formatter(FuncFormatter(lambda share, _: f"{100 * share:.5g}%"))
