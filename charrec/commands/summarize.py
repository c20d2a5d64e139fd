"""`charrec summarize` prints the table of a sweep or a benchmark, and writes its files."""

import logging
import shutil
import textwrap
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from charrec.core.paths import user_path
from charrec.core.writing import check_replaceable, write_atomically
from charrec.errors import CharrecError
from charrec.report.formatting import escape_controls
from charrec.report.sweep.benchmark import benchmark_page, tradeoff_png
from charrec.report.sweep.jobs import Job, read_jobs
from charrec.report.sweep.plot import summary_png
from charrec.report.sweep.ranking import Ranking, build_rankings, describe_best, find_caveats, ranking_text
from charrec.report.sweep.summary import FOLDER_KEY, REPEAT_KEYS, Summary, format_overrides, summarize
from charrec.report.sweep.tables import jobs_csv, summary_csv, text_table
from charrec.runs.sweep_folder import SUMMARY

log = logging.getLogger(__name__)

_COMPARISON = "comparison"  # names the files of several folders, so that the first one's own summary stays
_WIDTH = 80  # of output that goes to no terminal


def run(options: Namespace) -> int:
    """Run the command, and return its exit status."""
    show_summary(list(map(user_path, options.sweeps)), options.output and user_path(options.output))
    return 0


def show_summary(sweeps: Sequence[Path], output: Path | None = None) -> None:
    """Print the summary of these folders, and write its files to `output`, or else to the first."""
    sweeps = list({sweep.resolve(): sweep for sweep in sweeps}.values())
    jobs = read_jobs(sweeps[0]) if len(sweeps) == 1 else _jobs_of_several(sweeps)
    summary, source = summarize(jobs), ", ".join(map(str, sweeps))

    width = shutil.get_terminal_size((_WIDTH, 0)).columns
    of_folders = [
        f"{escape_controls(folder)} has {format_overrides(own)}" for folder, own in summary.folder_settings.items()
    ]
    if of_folders:
        print(*of_folders, "", sep="\n")

    ranked = build_rankings(summary) if summary.is_benchmark else []
    if ranked:
        _print_rankings(ranked, width)
    elif summary.metric_names:
        _print_sweep(summary, width)

    without_result = [(job, _describe_job(job, summary)) for job in jobs if job.outcome is None]
    if without_result:
        print(f"\n{len(without_result)} of {len(jobs)} jobs gave no result:")
    for job, words in without_result:
        # An error stays on one line, so that it can be searched for.
        print(_wrap(words, width, "  ") if job.state == "skipped" else words)
    if not summary.metric_names:
        raise CharrecError(f"{source}: no job has a result to summarise")

    warnings = list(find_caveats(summary, jobs))
    for warning in warnings:
        log.warning("%s", warning)

    stem = (output or sweeps[0]) / (SUMMARY if len(sweeps) == 1 else _COMPARISON)
    _write_files(stem, summary, ranked, jobs, source, [*of_folders, *warnings, *(words for _, words in without_result)])


def _jobs_of_several(sweeps: Sequence[Path]) -> list[Job]:
    """Return the jobs, each with its folder among its overrides, so that no row mixes two folders."""
    return [
        job if job.overrides is None else replace(job, overrides={FOLDER_KEY: str(sweep), **job.overrides})
        for sweep in sweeps
        for job in read_jobs(sweep)
    ]


def _print_sweep(summary: Summary, width: int) -> None:
    print(text_table(summary, width))
    for place, rows in summary.rows_by_location().items():
        if words := describe_best(rows):
            print(f"\n{_wrap(f'{place}: {words}' if place else words, width)}")


def _print_rankings(ranked: Sequence[Ranking], width: int) -> None:
    blocks = []
    for ranking in ranked:
        title = [f"== {ranking.location} =="] if ranking.location else []
        blocks += [*title, ranking_text(ranking, width), "\n".join(_wrap(note, width) for note in ranking.notes)]
    print(*blocks, sep="\n\n")


def _wrap(text: str, width: int, indent: str = "") -> str:
    return textwrap.fill(text, width, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False)


def _describe_job(job: Job, summary: Summary) -> str:
    shown = {*summary.keys, *REPEAT_KEYS} - {FOLDER_KEY}
    settings = [f"{key}={value}" for key, value in (job.overrides or {}).items() if key in shown]
    return escape_controls(" ".join([str(job.folder), *settings]) + f": {job.status}")


def _write_files(
    stem: Path, summary: Summary, ranked: Sequence[Ranking], jobs: Sequence[Job], source: str, remarks: Sequence[str]
) -> None:
    files: dict[str, tuple[str, str | bytes]] = {
        "table": (".csv", summary_csv(summary)),
        "jobs": ("_jobs.csv", jobs_csv(summary, jobs)),
    }
    if ranked:
        files["picture"] = ".png", tradeoff_png(ranked)
        files["page"] = ".html", benchmark_page(ranked, source, remarks)
    else:
        files["picture"] = ".png", summary_png(summary)

    paths = {title: stem.with_name(stem.name + ending) for title, (ending, _) in files.items()}
    check_replaceable(paths.values())

    log.info("")
    for title, (_, content) in files.items():
        write_atomically(paths[title], content)
        log.info("%-8s %s", title, paths[title])
