"""Every method on the same real data, as `charrec benchmark` measures it."""

from benchmarks.bench import Bench, calibration, percent
from benchmarks.pages import table
from benchmarks.runs import Runs
from charrec.report.sweep.jobs import read_jobs
from charrec.report.sweep.ranking import rankings
from charrec.report.sweep.summary import summarize

_FILES = {"mnist": ("mnist", ""), "hwdb": ("hwdb160", ".npz")}
_VALIDATION = "trainer.validation=0.03"  # a thousand samples or more, and as much as the handwriting presets hold out
_ONE_SEED = ("cnn",)  # it takes nearly as long as all the others together
_CALIBRATED = ("ga_bp_tuned", "nearest", "cnn")


def mnist(bench: Bench) -> str:
    return _ranked(*cases(bench, "mnist"))


def hwdb(bench: Bench) -> str:
    first, others = cases(bench, "hwdb")
    by_name = {metrics["settings"]["name"]: metrics for metrics in first.metrics}
    confidence = calibration([(f"`{name}`, seed 0", by_name[name]) for name in _CALIBRATED])
    return f"{_ranked(first, others)}\n\n{confidence}"


def cases(bench: Bench, data: str) -> tuple[Runs, Runs]:
    """Seed 0 of every method, and two more seeds of the quicker ones."""
    shared = [*bench.files(*_FILES[data]), _VALIDATION]
    first = bench.run(f"benchmark-{data}", *shared, "seed=0", subcommand="benchmark")

    names = (metrics["settings"]["name"] for metrics in first.metrics)
    quicker = f"experiment={','.join(name for name in names if name not in _ONE_SEED)}"
    return first, bench.run(f"benchmark-{data}-seeds", *shared, quicker, "seed=1,2", subcommand="benchmark")


def _ranked(*runs: Runs) -> str:
    """The benchmark's own table and notes, with the range over the seeds."""
    (ranking,) = rankings(summarize([job for each in runs for job in read_jobs(each.folder)]))
    columns = {f"{column.heading}, {column.unit}": column.cells for column in ranking.columns}
    columns["test, %"] = [percent(row.values("accuracy")).replace("%", "") for row in ranking.rows]

    rows = zip((f"`{name}`" for name in ranking.names), *columns.values(), strict=True)
    return f"{table(['Experiment', *columns], rows)}\n\n" + "\n".join(ranking.notes)
