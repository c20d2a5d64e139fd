"""Every method on the same real data, as `charrec benchmark` measures it."""

from benchmarks.bench import Bench, calibration, percent
from benchmarks.pages import table
from benchmarks.runs import Runs
from charrec.report.sweep.jobs import read_jobs
from charrec.report.sweep.ranking import rankings
from charrec.report.sweep.summary import summarize

_VALIDATION = "trainer.validation=0.03"  # a thousand samples or more, and as much as the handwriting presets hold out
_SEEDS = 3
_CALIBRATED = ("ga_bp_tuned", "nearest", "cnn")


def mnist(bench: Bench) -> str:
    return _ranked(_seeds(bench, "mnist", bench.files("mnist", "")))


def hwdb(bench: Bench) -> str:
    runs = _seeds(bench, "hwdb", bench.files("hwdb160"))
    by_name = {metrics["settings"]["name"]: metrics for metrics in runs[0].metrics}
    confidence = calibration([(f"`{name}`, seed 0", by_name[name]) for name in _CALIBRATED])
    return f"{_ranked(runs)}\n\n{confidence}"


def _seeds(bench: Bench, name: str, files: list[str]) -> list[Runs]:
    """A case for each, so that a stopped command keeps the seeds that it has finished."""
    return [
        bench.run(f"benchmark-{name}-{seed}", *files, _VALIDATION, f"seed={seed}", subcommand="benchmark")
        for seed in range(_SEEDS)
    ]


def _ranked(runs: list[Runs]) -> str:
    """The benchmark's own table and notes, with the range over the seeds."""
    (ranking,) = rankings(summarize([job for each in runs for job in read_jobs(each.folder)]))
    columns = {f"{column.heading}, {column.unit}": column.cells for column in ranking.columns}
    columns["test, %"] = [percent(row.values("accuracy")).replace("%", "") for row in ranking.rows]

    rows = zip((f"`{name}`" for name in ranking.names), *columns.values(), strict=True)
    return f"{table(['Experiment', *columns], rows)}\n\n" + "\n".join(ranking.notes)
