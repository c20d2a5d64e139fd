"""A benchmark's page."""

from collections.abc import Iterator, Sequence
from functools import partial

from charrec.report.charts import chart
from charrec.report.parts import Panel, Table
from charrec.report.rendering import render_body, render_page
from charrec.report.sweep.ranking import Column, Ranking, amount
from charrec.report.sweep.summary import Row
from charrec.report.sweep.tradeoff import COSTS, draw_tradeoff
from charrec.report.wording import words

_LEGEND = (
    "The interval is the test accuracy's. Batch and one are the speed of predict, and "
    "peak is the most memory that the job's process held."
)
_TRADEOFF = "Higher is better. Each step up about halves the errors, and the bars are 95% intervals."


def benchmark_page(rankings: Sequence[Ranking], source: str, caveats: Sequence[str]) -> str:
    charts = [
        Panel(f"Against {label}", chart(label, partial(draw_tradeoff, rankings, cost), shape=0.8), _TRADEOFF)
        for cost, label in COSTS.items()
    ]
    sections = {
        "Ranking": [panel for ranking in rankings for panel in _tables(ranking)],
        "Accuracy": charts,
        "Time": [_times(ranking) for ranking in rankings],
    }
    footer = "The figures of each job are also in the CSV files beside this page."
    return render_page("Benchmark", render_body("Benchmark", f"From {source}.", [], caveats, sections, footer))


def _tables(ranking: Ranking) -> Iterator[Panel]:
    caption = " ".join([_LEGEND, *ranking.notes])
    yield Panel(ranking.place or "All methods", _table(ranking, ranking.columns), caption, "full")
    if ranking.gains:
        yield Panel(f"{ranking.place or 'The accelerator'} against the CPU", _table(ranking, ranking.gains), "", "full")


def _table(ranking: Ranking, columns: Sequence[Column]) -> Table:
    headings = ["", *(f"{column.heading}\n{column.unit}" for column in columns)]
    return Table(headings, list(zip(ranking.names, *(column.cells for column in columns), strict=True)))


def _times(ranking: Ranking) -> Panel:
    parts = ("reading", "training", "testing")
    rows = [
        [name, *(amount(row.mean(f"{part}_seconds") or 0) for part in parts), _stages(row)]
        for name, row in zip(ranking.names, ranking.rows, strict=True)
    ]
    caption = "In seconds. The first job to need the data decodes it, and the others read it from the cache."
    return Panel(ranking.place or "All methods", Table(["", *parts, "of the training"], rows, "text"), caption, "full")


def _stages(row: Row) -> str:
    figures = dict.fromkeys(name for each in row.outcomes for name in each.details if name.startswith("stage_"))
    names = {figure: words(figure.removeprefix("stage_").removesuffix("_seconds")) for figure in figures}
    return ", ".join(f"{name} {amount(row.mean(figure) or 0)}" for figure, name in names.items())
