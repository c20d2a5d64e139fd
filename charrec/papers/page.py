"""This module redraws the papers' tables and figures, and puts them on one HTML page below the claims."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, get_args

from matplotlib.figure import Figure

from charrec.papers import art, bws, csim, ga_bp, kohonen
from charrec.papers.catalog import Paper, Verdict
from charrec.papers.findings import HEADINGS, Finding
from charrec.papers.jobs import Results
from charrec.papers.redrawing import Rows
from charrec.report.charts import FigureFormat, chart_style, figure_bytes
from charrec.report.elements import Panel, Picture, Table, Width, data_uri, render_body, render_page
from charrec.report.page import embedded_fonts

_MODULES: dict[str, Any] = {"bws": bws, "kohonen": kohonen, "ga_bp": ga_bp, "art": art, "csim": csim}
_MAX_HALF_WIDTH_INCHES = 7  # a wider figure would have illegible type in half the page


@dataclass(frozen=True)
class Redrawn:
    """A `Redrawn` holds one paper's tables by name, its figures by file name, and both as panels of the page."""

    tables: dict[str, Rows]
    figures: dict[str, bytes]
    panels: list[Panel]


def figure_files(paper: Paper, file_format: FigureFormat) -> list[str]:
    """Return the names of the files of the paper's figures."""
    return [f"{figure.draw.__name__}.{file_format}" for figure in _MODULES[paper.name].FIGURES]


def redraw(paper: Paper, results: Results, file_format: FigureFormat) -> Redrawn:
    """Make the tables and the figures of `paper` from the `results` of its studies."""
    module = _MODULES[paper.name]
    redrawn = Redrawn({}, {}, [])

    def add_panel(item: Any, content: Table | Picture, width: Width) -> None:
        redrawn.panels.append(Panel(item.title, content, f"{item.caption} Data: {results[item.study].data}.", width))

    for table in module.TABLES:
        headings, *rows = redrawn.tables[table.make.__name__] = table.make(results)
        add_panel(table, Table(headings, rows, "text"), "full")

    for item, file_name in zip(module.FIGURES, figure_files(paper, file_format), strict=True):
        with chart_style():
            figure = Figure(layout="constrained")
            item.draw(results, figure)
            redrawn.figures[file_name] = figure_bytes(figure, file_format)
            picture = Picture(data_uri("image/svg+xml", figure_bytes(figure, "svg")), item.caption)
        add_panel(item, picture, "full" if figure.get_figwidth() > _MAX_HALF_WIDTH_INCHES else "half")
    return redrawn


def claims_page(
    papers: Sequence[Paper], findings: Sequence[Finding], redrawn: Mapping[str, Redrawn], caveats: Sequence[str]
) -> str:
    """Return the HTML page: the table of `findings`, and then a section for each paper."""
    rows = [[*finding.cells(), finding.claim.source, _format_range(*finding.claim.holds)] for finding in findings]
    caption = "Each measured figure is the mean over the seeds, with their standard deviation."
    table = Table([*HEADINGS, "source", "holds if"], rows, "text")

    sections = {"Claims": [Panel("The papers' figures and ours", table, caption, "full")]}
    for paper in papers:
        sections[paper.name] = [Panel(paper.title, None, width="full"), *redrawn[paper.name].panels]

    verdicts = [finding.verdict for finding in findings]
    cards = [(verdict, str(verdicts.count(verdict)), f"of {len(verdicts)} claims") for verdict in get_args(Verdict)]
    title, subtitle = "The papers' claims", "Each method as published, beside its paper."
    body = render_body(title, subtitle, cards, caveats, sections, "The claims are also in claims.csv.")
    return render_page(title, body, embedded_fonts(body))


def _format_range(low: float, high: float) -> str:
    return f"{low:g} or more" if high == float("inf") else f"{low:g} to {high:g}"
