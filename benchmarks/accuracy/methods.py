"""This module compares every method on the same real data, as `charrec benchmark` measures it."""

from collections.abc import Collection, Mapping, Sequence

from benchmarks.bench import Bench, calibration_table, mean_percent
from benchmarks.pages import markdown_table
from benchmarks.runs import Runs
from charrec.report.formatting import format_machine
from charrec.report.sweep.jobs import read_jobs
from charrec.report.sweep.ranking import Ranking, build_rankings
from charrec.report.sweep.summary import summarize

_VALIDATION_OVERRIDE = "trainer.validation=0.03"  # 1,000 samples or more; the handwriting presets hold out as much
_SEEDS = 3
_CALIBRATION_PRESETS = ("ga_bp_tuned", "nearest", "cnn")
_ACCURACY_HEADINGS = ("valid.", "test", "interval", "model")
_COST_HEADINGS = ("top-5", "top-10", "train", "rest", "batch", "one", "peak")


def mnist(bench: Bench) -> str:
    """Return the methods' accuracies on MNIST."""
    return _accuracy_table(_run_seeds(bench, "mnist", bench.data_overrides("mnist", "")))


def hwdb(bench: Bench) -> str:
    """Return the methods' accuracies on hwdb160."""
    return _accuracy_table(_run_seeds(bench, "hwdb", bench.data_overrides("hwdb160")))


def hwdb_costs(bench: Bench) -> str:
    """Return the other columns of the benchmark on hwdb160 with one seed, and the calibration of three methods."""
    runs = _run_seeds(bench, "hwdb", bench.data_overrides("hwdb160"), seeds=1)
    ranking = _ranking(runs)
    costs = _table(ranking, _columns(ranking, _COST_HEADINGS))
    machine = f"Measured on {format_machine(runs[0].metrics[0]['machine'])}."

    by_name = {metrics["settings"]["name"]: metrics for metrics in runs[0].metrics}
    confidence = calibration_table([(f"`{name}`, seed 0", by_name[name]) for name in _CALIBRATION_PRESETS])
    return f"{costs}\n\n{machine}\n\n{confidence}"


def _run_seeds(bench: Bench, name: str, overrides: list[str], seeds: int = _SEEDS) -> list[Runs]:
    """Run the benchmark as one case for each seed, so that an interrupted command keeps the finished seeds."""
    return [
        bench.run(f"benchmark-{name}-{seed}", *overrides, _VALIDATION_OVERRIDE, f"seed={seed}", subcommand="benchmark")
        for seed in range(seeds)
    ]


def _ranking(runs: list[Runs]) -> Ranking:
    (ranking,) = build_rankings(summarize([job for each in runs for job in read_jobs(each.folder)]))
    return ranking


def _accuracy_table(runs: list[Runs]) -> str:
    """Return the accuracies and the models' sizes, with the range of the test accuracy over the seeds."""
    ranking = _ranking(runs)
    columns = _columns(ranking, _ACCURACY_HEADINGS)
    columns["test, %"] = [mean_percent(row.values("accuracy")).replace("%", "") for row in ranking.rows]
    return _table(ranking, columns)


def _columns(ranking: Ranking, headings: Collection[str]) -> dict[str, Sequence[str]]:
    return {f"{each.heading}, {each.unit}": each.cells for each in ranking.columns if each.heading in headings}


def _table(ranking: Ranking, columns: Mapping[str, Sequence[str]]) -> str:
    rows = zip((f"`{name}`" for name in ranking.names), *columns.values(), strict=True)
    return markdown_table(["Experiment", *columns], rows)
