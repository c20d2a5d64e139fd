"""This module compares every method on the same real data, as `charrec benchmark` measures it."""

from benchmarks.bench import Bench, calibration_table, mean_percent
from benchmarks.pages import markdown_table
from benchmarks.runs import Runs
from charrec.report.sweep.jobs import read_jobs
from charrec.report.sweep.ranking import build_rankings
from charrec.report.sweep.summary import summarize

_VALIDATION_OVERRIDE = "trainer.validation=0.03"  # 1,000 samples or more; the handwriting presets hold out as much
_SEEDS = 3
_CALIBRATION_PRESETS = ("ga_bp_tuned", "nearest", "cnn")


def mnist(bench: Bench) -> str:
    """Return the ranking of the methods on MNIST."""
    return _ranking_table(_run_seeds(bench, "mnist", bench.data_overrides("mnist", "")))


def hwdb(bench: Bench) -> str:
    """Return the ranking of the methods on hwdb160, and a table of the calibration of three of them."""
    runs = _run_seeds(bench, "hwdb", bench.data_overrides("hwdb160"))
    by_name = {metrics["settings"]["name"]: metrics for metrics in runs[0].metrics}
    confidence = calibration_table([(f"`{name}`, seed 0", by_name[name]) for name in _CALIBRATION_PRESETS])
    return f"{_ranking_table(runs)}\n\n{confidence}"


def _run_seeds(bench: Bench, name: str, overrides: list[str]) -> list[Runs]:
    """Run the benchmark as one case for each seed, so that an interrupted command keeps the finished seeds."""
    return [
        bench.run(f"benchmark-{name}-{seed}", *overrides, _VALIDATION_OVERRIDE, f"seed={seed}", subcommand="benchmark")
        for seed in range(_SEEDS)
    ]


def _ranking_table(runs: list[Runs]) -> str:
    """Return the benchmark's own table and notes, with the range of the test accuracy over the seeds."""
    (ranking,) = build_rankings(summarize([job for each in runs for job in read_jobs(each.folder)]))
    columns = {f"{column.heading}, {column.unit}": column.cells for column in ranking.columns}
    columns["test, %"] = [mean_percent(row.values("accuracy")).replace("%", "") for row in ranking.rows]

    rows = zip((f"`{name}`" for name in ranking.names), *columns.values(), strict=True)
    return f"{markdown_table(['Experiment', *columns], rows)}\n\n" + "\n".join(ranking.notes)
