"""A benchmark's ranked tables, one for each folder and device, as text that the terminal and the page share."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from charrec.report.sweep.outcomes import VALIDATION
from charrec.report.sweep.summary import Row, Summary
from charrec.report.sweep.tables import ABSENT, wrapped
from charrec.report.sweep.verdict import ranked, ranking_figure, verdict
from charrec.report.wording import counted, machine_words, percent, printable

_MEGABYTE = 1e6


@dataclass(frozen=True)
class Column:
    heading: str
    unit: str
    cells: list[str]


@dataclass(frozen=True)
class Ranking:
    place: str  # empty if there is only one
    rows: list[Row]  # best first
    names: list[str]
    columns: list[Column]
    gains: list[Column]  # of an accelerator over the CPU
    notes: list[str]


def rankings(summary: Summary) -> list[Ranking]:
    return [_ranking(place, ranked(rows), summary) for place, rows in summary.by_place().items()]


def ranking_text(ranking: Ranking, width: int) -> str:
    names = ["", "", *ranking.names]
    tables = [
        wrapped([names], [[each.heading, each.unit, *each.cells] for each in columns], width, numeric=True)
        for columns in (ranking.columns, ranking.gains)
        if columns
    ]
    return "\n\n".join(tables)


def short_name(row: Row) -> str:
    return row.name.removeprefix("experiment=") or printable(row.outcomes[0].identity.get("experiment", ""))


def interval(row: Row) -> tuple[float, float]:
    """The test accuracy's 95% interval; with several seeds, from the lowest of their bounds to the highest."""
    accuracies = row.values("accuracy")
    return min(row.values("accuracy_low") or accuracies), max(row.values("accuracy_high") or accuracies)


def amount(value: float) -> str:
    """To about three digits."""
    if value >= 99.95:
        return f"{value:,.0f}"
    if value >= 0.995:
        return f"{value:.1f}"
    return f"{value:.2f}" if value >= 0.01 else f"{value:.3f}"


def _ranking(place: str, rows: list[Row], summary: Summary) -> Ranking:
    def column(heading: str, unit: str, figure: str, show: Callable[[float], str]) -> Column:
        return Column(heading, unit, [ABSENT if (mean := row.mean(figure)) is None else show(mean) for row in rows])

    def megabytes(size: float) -> str:
        return amount(size / _MEGABYTE)

    columns = [
        column("valid.", "%", VALIDATION, _percentage),
        column("test", "%", "accuracy", _percentage),
        Column("interval", "95%", ["{:.1f}–{:.1f}".format(*(100 * end for end in interval(row))) for row in rows]),
        column("train", "s", "training_seconds", amount),
        column("batch", "per s", "pictures_per_second", lambda rate: f"{float(f'{rate:.3g}'):,.0f}"),
        column("one", "ms", "latency_seconds", lambda seconds: amount(1000 * seconds)),
        column("peak", "MB", "peak_bytes", megabytes),
        column("model", "MB", "model_bytes", megabytes),
    ]
    gains = []
    if any(row.values("agreement_with_cpu") for row in rows):
        gains = [
            Column("training", "× the CPU", [_gain(_twin(row, summary), row, "training_seconds") for row in rows]),
            Column("batch", "× the CPU", [_gain(row, _twin(row, summary), "pictures_per_second") for row in rows]),
            column("same answers", "%", "agreement_with_cpu", _percentage),
            column("device peak", "MB", "peak_device_bytes", megabytes),
        ]
    return Ranking(place, rows, list(map(short_name, rows)), columns, gains, list(filter(None, _notes(rows))))


def _percentage(share: float) -> str:
    return percent(share).removesuffix("%")


def _twin(row: Row, summary: Summary) -> Row | None:
    """The row of the same settings and folder that ran on the CPU."""
    on_cpu = {**row.settings, "device": "cpu"}
    return next((each for each in summary.rows if each.settings == on_cpu and each is not row), None)


def _gain(above: Row | None, below: Row | None, figure: str) -> str:
    numerator, denominator = (row and row.mean(figure) for row in (above, below))
    return amount(numerator / denominator) if numerator and denominator else ABSENT


def _notes(rows: Sequence[Row]) -> Iterator[str]:
    if len(rows) > 1:
        yield f"Ranked by {'validation' if ranking_figure(rows) == VALIDATION else 'test'} accuracy."
    yield verdict(rows)

    outcomes = [outcome for row in rows for outcome in row.outcomes]
    if len({outcome.task for outcome in outcomes}) == 1:
        details = outcomes[0].details
        sizes = [details.get(key, 0) for key in ("classes", "training_samples", "validation_samples", "samples")]
        kind = "Synthetic data" if outcomes[0].synthetic else "The data"
        yield "{}: {:,} classes; {:,} samples to train on, {:,} to validate and {:,} to test.".format(kind, *sizes)

    runs = sorted({len(row.outcomes) for row in rows})
    if runs != [1]:
        fewer = [short_name(row) for row in rows if len(row.outcomes) < runs[-1]]
        exceptions = f", but of fewer for {', '.join(fewer)}" if fewer else ""
        yield f"Each figure is the mean of {counted(runs[-1], 'run')}{exceptions}."

    if reading := [seconds for row in rows for seconds in row.values("reading_seconds")]:
        yield f"Reading the data took at most {amount(max(reading))} s, and at least {amount(min(reading))} s."
    for machine in dict.fromkeys(machine_words(outcome.machine) for outcome in outcomes):
        yield f"Measured on {printable(machine)}."
