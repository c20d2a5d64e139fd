"""`charrec summarize` prints the table of a sweep or a benchmark, and writes its files."""

import logging
import shutil
import textwrap
from argparse import Namespace
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from charrec.commands.console import print_message
from charrec.core.paths import user_path
from charrec.core.writing import check_replaceable, write_atomically
from charrec.errors import CharrecError
from charrec.report.charts import FigureFormat
from charrec.report.formatting import escape_controls
from charrec.report.sweep.benchmark import benchmark_page, tradeoff_figure
from charrec.report.sweep.columns import select_columns, sweep_columns
from charrec.report.sweep.csv_files import jobs_csv, summary_csv
from charrec.report.sweep.jobs import REPEAT_KEYS, Job, read_jobs
from charrec.report.sweep.paired import Comparisons, PairedTests, compare_with_best
from charrec.report.sweep.plot import summary_figure, summary_png
from charrec.report.sweep.ranking import (
    Ranking,
    benchmark_columns,
    build_rankings,
    describe_best,
    describe_order,
    find_caveats,
    ranking_text,
    sort_best_first,
)
from charrec.report.sweep.summary import FOLDER_KEY, Row, Summary, format_overrides, summarize
from charrec.report.sweep.table_formats import TableFormat, format_table
from charrec.runs.sweep_folder import SUMMARY

log = logging.getLogger(__name__)

_COMPARISON = "comparison"  # names the files of several folders, so that the first one's own summary stays
_WIDTH = 80  # of output that goes to no terminal
_DOCUMENT_WIDTH = 110  # characters; about what a page of a paper holds in small type


def run(options: Namespace) -> int:
    """Run the command, and return its exit status."""
    output = options.output and user_path(options.output)
    show_summary(list(map(user_path, options.sweeps)), output, options.format, options.figures)
    return 0


def show_summary(
    sweeps: Sequence[Path],
    output: Path | None = None,
    table_format: TableFormat = "text",
    figure_format: FigureFormat = "png",
) -> None:
    """Print the summary of these folders, and write its files to `output`, or else to the first.

    In any format but text, stdout gets the table alone, and the notes go to stderr.
    """
    sweeps = list({sweep.resolve(): sweep for sweep in sweeps}.values())
    jobs = read_jobs(sweeps[0]) if len(sweeps) == 1 else _jobs_of_several(sweeps)
    summary, source = summarize(jobs), ", ".join(map(str, sweeps))
    printer = _Printer(table_format)

    of_folders = [
        f"{escape_controls(folder)} has {format_overrides(own)}" for folder, own in summary.folder_settings.items()
    ]
    if of_folders:
        printer.say("\n".join([*of_folders, ""]))

    ranked = build_rankings(summary) if summary.is_benchmark else []
    comparisons: Comparisons = {row: result for ranking in ranked for row, result in ranking.comparisons.items()}
    if ranked:
        printer.print_rankings(summary, ranked)
    elif summary.metric_names:
        rows = sort_best_first(summary.finished_rows)
        tests = compare_with_best(rows)
        comparisons = tests.comparisons
        printer.print_sweep(summary, rows, tests)

    without_result = [(job, _describe_job(job, summary)) for job in jobs if job.outcome is None]
    if without_result:
        printer.say(f"\n{len(without_result)} of {len(jobs)} jobs gave no result:")
    for job, words in without_result:
        # An error stays on one line, so that it can be searched for.
        printer.say(printer.wrap(words, "  ") if job.state == "skipped" else words)
    if not summary.metric_names:
        raise CharrecError(f"{source}: no job has a result to summarise")

    warnings = list(find_caveats(summary, jobs))
    for warning in warnings:
        log.warning("%s", warning)

    files: dict[str, tuple[str, str | bytes]] = {
        "table": (".csv", summary_csv(summary, comparisons)),
        "jobs": ("_jobs.csv", jobs_csv(summary, jobs)),
        "picture": (".png", tradeoff_figure(ranked, "png") if ranked else summary_png(summary)),
    }
    if figure_format != "png":
        figure = tradeoff_figure(ranked, figure_format) if ranked else summary_figure(summary, figure_format)
        files["figure"] = f".{figure_format}", figure
    if ranked:
        remarks = [*of_folders, *warnings, *(words for _, words in without_result)]
        files["page"] = ".html", benchmark_page(ranked, source, remarks)
    _write_files((output or sweeps[0]) / (SUMMARY if len(sweeps) == 1 else _COMPARISON), files)


class _Printer:
    """A `_Printer` prints tables in one format on stdout, and their notes wherever that format has room for them."""

    def __init__(self, table_format: TableFormat) -> None:
        self.table_format = table_format
        self.width = shutil.get_terminal_size((_WIDTH, 0)).columns
        self.say: Callable[[str], None] = print if table_format == "text" else print_message

    def print_sweep(self, summary: Summary, rows: Sequence[Row], tests: PairedTests) -> None:
        """Print the table of a sweep's sorted `rows`, and its notes."""
        columns = sweep_columns(summary, rows, tests.comparisons)
        column_notes: list[str] = []
        if self.table_format != "csv":  # a program that reads the table needs every column
            selection = select_columns(columns, self.width if self.table_format == "text" else _DOCUMENT_WIDTH)
            columns = selection.shown
            column_notes += selection.notes()
        print(format_table(columns, self.table_format))

        verdicts = {place: describe_best(each) for place, each in summary.rows_by_location().items()}
        best = [f"{place}: {words}" if place else words for place, words in verdicts.items() if words]
        self._print_notes([describe_order(rows), *best, *tests.notes, *column_notes])

    def print_rankings(self, summary: Summary, ranked: Sequence[Ranking]) -> None:
        """Print a benchmark's rankings with their notes. Any format but text has them all in one table."""
        if self.table_format != "text":
            columns = benchmark_columns(summary, ranked)
            shown = [column for column in columns if column.role != "hidden" or self.table_format == "csv"]
            print(format_table(shown, self.table_format))

        for index, ranking in enumerate(ranked):
            if ranking.location:
                self.say("\n" * (index > 0) + f"== {ranking.location} ==")
            if self.table_format == "text":
                print("\n" * bool(ranking.location) + ranking_text(ranking, self.width))
            self._print_notes(ranking.notes)

    def wrap(self, text: str, indent: str = "") -> str:
        """Return `text` broken into lines that fit the terminal."""
        return textwrap.fill(text, self.width, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False)

    def _print_notes(self, notes: Sequence[str]) -> None:
        if any(notes):
            self.say("\n".join(["", *map(self.wrap, filter(None, notes))]))


def _jobs_of_several(sweeps: Sequence[Path]) -> list[Job]:
    """Return the jobs, each with its folder among its overrides, so that no row mixes two folders."""
    return [
        job if job.overrides is None else replace(job, overrides={FOLDER_KEY: str(sweep), **job.overrides})
        for sweep in sweeps
        for job in read_jobs(sweep)
    ]


def _describe_job(job: Job, summary: Summary) -> str:
    shown = {*summary.keys, *REPEAT_KEYS} - {FOLDER_KEY}
    settings = [f"{key}={value}" for key, value in (job.overrides or {}).items() if key in shown]
    return escape_controls(" ".join([str(job.folder), *settings]) + f": {job.status}")


def _write_files(stem: Path, files: Mapping[str, tuple[str, str | bytes]]) -> None:
    """Write each `(ending, content)` after `stem`, and log its title. If one may not be replaced, none is written."""
    paths = {title: stem.with_name(stem.name + ending) for title, (ending, _) in files.items()}
    check_replaceable(paths.values())

    log.info("")
    for title, (_, content) in files.items():
        write_atomically(paths[title], content)
        log.info("%-8s %s", title, paths[title])
