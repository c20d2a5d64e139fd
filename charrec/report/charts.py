"""The look of every chart. None goes through pyplot, so no window opens and no global state is left changed."""

import io
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis, YAxis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from charrec.report.parts import Picture, Width, data_uri

BLUE, ORANGE, GREY = "#2563a8", "#d9622b", "#b6bdc7"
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

_INCHES = {"third": 3.7, "half": 5.6, "full": 11.4}  # so that text has one size on the page
_MARKED_POINTS = 25  # a curve with more is a bare line
_STYLE: Any = {
    "axes.axisbelow": True,
    "axes.edgecolor": GREY,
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
    "svg.fonttype": "none",
    "svg.hashsalt": "charrec",
    "text.parse_math": False,  # a $ in a user's text is a dollar sign
    "xtick.color": GREY,
    "xtick.labelcolor": "#59636e",
    "ytick.color": GREY,
    "ytick.labelcolor": "#59636e",
}


@contextmanager
def house_style() -> Iterator[None]:
    """Inside the block, charts look the same whatever the user's matplotlibrc says."""
    with matplotlib.rc_context():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_STYLE)
        yield


def chart(description: str, draw: Callable[[Axes], object], span: Width = "half", shape: float = 0.62) -> Picture:
    """What `draw` puts on one pair of axes, as SVG. `shape` is its height over its width."""
    width = _INCHES[span]
    height = width * shape
    with house_style():
        figure = Figure(figsize=(width, height))
        # Fixed margins: a layout engine would draw everything twice.
        axes = figure.add_axes((0.7 / width, 0.45 / height, 1 - 0.85 / width, 1 - 0.75 / height))
        axes.locator_params(nbins=5)
        draw(axes)
        if names := axes.get_legend_handles_labels()[1]:
            axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=len(names), borderaxespad=0, handlelength=1)
        svg = io.BytesIO()
        figure.savefig(svg, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    return Picture(data_uri("image/svg+xml", b" ".join(svg.getvalue().split())), description)


def plot_curve(axes: Axes, values: Sequence[float], **style: Any) -> None:
    """A value for each epoch, from 1."""
    axes.plot(range(1, len(values) + 1), values, marker="o" if len(values) <= _MARKED_POINTS else "", **style)
    count_along(axes.xaxis)


def plot_curves(axes: Axes, curves: Mapping[str, Sequence[float]], along: str) -> None:
    for name, values in curves.items():
        plot_curve(axes, values, label=name if len(curves) > 1 else None)
    axes.set_xlabel(along)


def count_along(axis: Axis) -> None:
    axis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))


def percent_along(axis: XAxis | YAxis) -> None:
    """Call it after plotting: it keeps the axis from reaching far past 100%."""
    low, high = axis.get_view_interval()
    axis.axes.set(**{f"{axis.axis_name}lim": (low, min(high, 1 + 0.04 * (1 - low)))})
    axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    axis.set_major_formatter(FuncFormatter(lambda share, _: f"{100 * share:.5g}%"))
