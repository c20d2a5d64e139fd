"""This module ranks a sweep's rows by validation accuracy, names the best, and warns of unfair comparisons.

It also builds a benchmark's ranked tables, one for each folder and device, as text for the terminal and the page.
"""

import math
import statistics
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from charrec.errors import abridge
from charrec.report.formatting import escape_controls, format_count, format_machine, format_percent
from charrec.report.sweep.jobs import UPPER_QUANTILE, VALIDATION_ACCURACY, Job
from charrec.report.sweep.summary import Row, Summary
from charrec.report.sweep.tables import MISSING_CELL, wrap_columns

_MIN_CPU_AGREEMENT = 0.99  # rounding in another order changes a few near ties; more disagreement means a bug
_MAX_LISTED_ROWS = 4  # in one message
_MEGABYTE = 1e6


@dataclass(frozen=True)
class Column:
    """A `Column` holds one column of a benchmark's table, with a formatted cell for each row."""

    heading: str
    unit: str
    cells: list[str]


@dataclass(frozen=True)
class Ranking:
    """A `Ranking` holds a benchmark's table for one folder and device."""

    location: str  # the folder and the device; empty if the benchmark has only one of each
    rows: list[Row]  # best first
    names: list[str]  # of the rows
    columns: list[Column]
    accelerator_columns: list[Column]  # these compare an accelerator with the CPU; a CPU's ranking has none
    notes: list[str]


def describe_best(rows: Sequence[Row]) -> str:
    """Say which of the rows of one location is best on validation data, and whether its lead is significant.

    The text is empty if fewer than two rows have a validation accuracy.
    """
    candidates = _sort_best_first(list(filter(_is_validated, rows)))
    if len(candidates) < 2:
        return ""

    best, *others = candidates
    runner_up = others[0]
    validation = best.mean(VALIDATION_ACCURACY) or 0
    test = best.mean("accuracy") or 0
    accuracies = f"{format_percent(validation)} (test {format_percent(test)})"
    opening = f"Best on validation data: {_list_rows([best])}, with {accuracies}."

    lead = 100 * (validation - (runner_up.mean(VALIDATION_ACCURACY) or 0))
    if not lead:
        return f"{opening} It ties with {_list_rows([runner_up])}, and trained faster."
    if min(len(best.outcomes), len(runner_up.outcomes)) < 2:
        return f"{opening} It leads by {lead:.2f} points, but one run cannot show significance; add seed=0,1,2."

    close_rows = [
        row
        for row in others
        if len(row.outcomes) > 1
        and not is_significantly_greater(best.values(VALIDATION_ACCURACY), row.values(VALIDATION_ACCURACY))
    ]
    if close_rows:
        return f"{opening} Its lead over {_list_rows(close_rows)} is not statistically significant."
    return f"{opening} Its lead of {lead:.2f} points is statistically significant."


def is_significantly_greater(first: Sequence[float], second: Sequence[float]) -> bool:
    """Return whether the mean of `first` exceeds that of `second` by Welch's t-test. Each needs two values or more."""
    from scipy.special import stdtrit  # slow to import

    difference = statistics.mean(first) - statistics.mean(second)
    variances = [statistics.variance(runs) / len(runs) for runs in (first, second)]
    if not any(variances):
        return difference > 0

    denominator = sum(variance**2 / (len(runs) - 1) for variance, runs in zip(variances, (first, second), strict=True))
    degrees_of_freedom = sum(variances) ** 2 / denominator
    return bool(difference > stdtrit(degrees_of_freedom, UPPER_QUANTILE) * math.sqrt(sum(variances)))


def find_caveats(summary: Summary, jobs: Sequence[Job]) -> Iterator[str]:
    """Yield the warnings that a reader must see before choosing a setting from the summary."""
    rows = [row for row in summary.rows if row.outcomes]
    if len({row.name for row in rows}) > 1:
        yield from _validation_caveats(rows)

    tasks = {outcome.task for outcome in summary.outcomes if outcome.task}
    sizes = {(outcome.details.get("classes"), outcome.details.get("samples")) for outcome in summary.outcomes}
    checksums = {outcome.data_checksum for outcome in summary.outcomes if outcome.data_checksum}
    if len(checksums) > 1 or len(tasks) > 1 or len(sizes) > 1:  # earlier releases recorded only the sizes
        yield "these jobs did not all have the same data, so their accuracies may not be comparable"

    for row in rows:
        if len({str(outcome.machine) for outcome in row.outcomes if outcome.machine}) > 1:
            yield "a row mixes the times of several machines, devices or releases; to compare them, name each folder"
            break

    run_counts = Counter(frozenset(job.overrides.items()) for job in jobs if job.outcome and job.overrides)
    duplicates = run_counts.total() - len(run_counts)
    if duplicates:
        yield f"the same settings and seed were run again in {format_count(duplicates, 'job')}, and count as more runs"

    for row in rows:
        agreement = row.aggregate("agreement_with_cpu")
        if agreement and agreement.min < _MIN_CPU_AGREEMENT:
            name = f"{row.name} {row.location}".strip() or "the model"
            share = format_percent(agreement.min)
            yield f"{name}: only {share} of the accelerator's predictions are the same as the CPU's"


def _validation_caveats(rows: Sequence[Row]) -> Iterator[str]:
    """Yield warnings about validation data that is missing, lacks some classes or differs between rows."""
    advice = "set or raise trainer.validation, or sweep trainer.folds=5 trainer.fold=0,1,2,3,4"

    unvalidated_rows = [row for row in rows if not _is_validated(row)]
    if len(unvalidated_rows) == len(rows):
        yield f"there is no validation data, and a setting that is chosen by test accuracy looks too good; {advice}"
    elif unvalidated_rows:
        yield f"with no validation data, these cannot be named the best: {_list_rows(unvalidated_rows)}; {advice}"

    for row in rows:
        validation_classes = row.mean("validation_classes")
        classes = row.mean("classes") or 0
        if validation_classes and validation_classes < classes:
            counts = f"{validation_classes:,.0f} of {classes:,.0f}"
            yield f"only {counts} classes are large enough to be validated on; {advice}"
            break

    sizes = list(filter(None, (row.mean("validation_samples") for row in rows)))
    if sizes and max(sizes) - min(sizes) > 1:  # folds may differ in size by one sample
        yield "the rows were validated on different samples; give them all one trainer.validation"


def _ranking_metric(rows: Sequence[Row]) -> str:
    """Return the metric to rank by: the validation accuracy, or the test accuracy if no row has been validated."""
    return VALIDATION_ACCURACY if any(map(_is_validated, rows)) else "accuracy"


def _sort_best_first(rows: Sequence[Row]) -> list[Row]:
    """Sort `rows` by falling accuracy, with those that lack it last. A tie goes to the row that trained faster."""
    metric = _ranking_metric(rows)

    def sort_key(row: Row) -> tuple[bool, float, float]:
        accuracy = row.mean(metric)
        return accuracy is None, -(accuracy or 0), row.mean("training_seconds") or 0

    return sorted(rows, key=sort_key)


def _is_validated(row: Row) -> bool:
    return len(row.values(VALIDATION_ACCURACY)) == len(row.outcomes)


def _list_rows(rows: Sequence[Row]) -> str:
    names = dict.fromkeys(row.name or "the defaults" for row in rows)
    return abridge(list(names), _MAX_LISTED_ROWS, ", ")


def build_rankings(summary: Summary) -> list[Ranking]:
    """Return a benchmark's ranking for each folder and device."""
    rankings = []
    for location, unsorted_rows in summary.rows_by_location().items():
        rows = _sort_best_first(unsorted_rows)
        names = list(map(_short_name, rows))
        notes = list(filter(None, _ranking_notes(rows)))
        rankings.append(Ranking(location, rows, names, _main_columns(rows), _accelerator_columns(rows, summary), notes))
    return rankings


def ranking_text(ranking: Ranking, width: int) -> str:
    """Return the tables of `ranking` for a terminal that is `width` characters wide."""
    name_column = ["", "", *ranking.names]

    tables = []
    for columns in (ranking.columns, ranking.accelerator_columns):
        if columns:
            text_columns = [[column.heading, column.unit, *column.cells] for column in columns]
            tables.append(wrap_columns([name_column], text_columns, width, align_right=True))
    return "\n\n".join(tables)


def accuracy_interval(row: Row) -> tuple[float, float]:
    """Return the test accuracy's 95% interval. With several seeds, it spans all of their intervals."""
    accuracies = row.values("accuracy")
    return min(row.values("accuracy_low") or accuracies), max(row.values("accuracy_high") or accuracies)


def format_measurement(value: float) -> str:
    """Return a time, a size or a ratio with about three digits."""
    if value >= 99.95:
        return f"{value:,.0f}"
    if value >= 0.995:
        return f"{value:.1f}"
    return f"{value:.2f}" if value >= 0.01 else f"{value:.3f}"


def _main_columns(rows: list[Row]) -> list[Column]:
    intervals = [f"{100 * low:.1f}–{100 * high:.1f}" for low, high in map(accuracy_interval, rows)]
    return [
        Column("valid.", "%", _mean_cells(rows, VALIDATION_ACCURACY, _format_percentage)),
        Column("test", "%", _mean_cells(rows, "accuracy", _format_percentage)),
        Column("interval", "95%", intervals),
        Column("train", "s", _mean_cells(rows, "training_seconds", format_measurement)),
        Column("batch", "per s", _mean_cells(rows, "pictures_per_second", _format_rate)),
        Column("one", "ms", _mean_cells(rows, "latency_seconds", _format_milliseconds)),
        Column("peak", "MB", _mean_cells(rows, "peak_bytes", _format_megabytes)),
        Column("model", "MB", _mean_cells(rows, "model_bytes", _format_megabytes)),
    ]


def _accelerator_columns(rows: list[Row], summary: Summary) -> list[Column]:
    """Return the columns that compare an accelerator with the CPU, or none if `rows` did not run on one."""
    if not any(row.values("agreement_with_cpu") for row in rows):
        return []

    training_speedups = [_format_ratio(_find_cpu_row(row, summary), row, "training_seconds") for row in rows]
    batch_speedups = [_format_ratio(row, _find_cpu_row(row, summary), "pictures_per_second") for row in rows]
    return [
        Column("training", "× the CPU", training_speedups),
        Column("batch", "× the CPU", batch_speedups),
        Column("agreement", "%", _mean_cells(rows, "agreement_with_cpu", _format_percentage)),
        Column("device peak", "MB", _mean_cells(rows, "peak_device_bytes", _format_megabytes)),
    ]


def _ranking_notes(rows: Sequence[Row]) -> Iterator[str]:
    """Yield the sentences below a ranking, on its order, its data and its machines. Some may be empty."""
    if len(rows) > 1:
        yield f"Ranked by {'validation' if _ranking_metric(rows) == VALIDATION_ACCURACY else 'test'} accuracy."
    yield describe_best(rows)

    outcomes = [outcome for row in rows for outcome in row.outcomes]
    if len({(outcome.task, outcome.data_checksum) for outcome in outcomes}) == 1:
        details = outcomes[0].details
        sizes = [details.get(key, 0) for key in ("classes", "training_samples", "validation_samples", "samples")]
        kind = "Synthetic data" if outcomes[0].synthetic else "The data"
        yield "{}: {:,} classes; {:,} samples to train on, {:,} to validate and {:,} to test.".format(kind, *sizes)

    max_runs = max(len(row.outcomes) for row in rows)
    if max_runs > 1:
        incomplete_names = [_short_name(row) for row in rows if len(row.outcomes) < max_runs]
        exceptions = f", but of fewer for {', '.join(incomplete_names)}" if incomplete_names else ""
        yield f"Each value is the mean of {format_count(max_runs, 'run')}{exceptions}."

    read_times = [seconds for row in rows for seconds in row.values("reading_seconds")]
    if read_times:
        longest = format_measurement(max(read_times))
        shortest = format_measurement(min(read_times))
        yield f"Reading the data took at most {longest} s, and at least {shortest} s."

    for machine in dict.fromkeys(format_machine(outcome.machine) for outcome in outcomes):
        yield f"Measured on {escape_controls(machine)}."


def _short_name(row: Row) -> str:
    """Return the row's name without "experiment=", or its experiment's name if no setting varies."""
    return row.name.removeprefix("experiment=") or escape_controls(row.outcomes[0].identity.get("experiment", ""))


def _find_cpu_row(row: Row, summary: Summary) -> Row | None:
    """Return the other row of the same settings and folder that ran on the CPU, if there is one."""
    cpu_settings = {**row.settings, "device": "cpu"}
    return next((other for other in summary.rows if other.settings == cpu_settings and other is not row), None)


def _mean_cells(rows: Sequence[Row], metric: str, format_value: Callable[[float], str]) -> list[str]:
    means = [row.mean(metric) for row in rows]
    return [MISSING_CELL if mean is None else format_value(mean) for mean in means]


def _format_ratio(numerator_row: Row | None, denominator_row: Row | None, metric: str) -> str:
    numerator = numerator_row and numerator_row.mean(metric)
    denominator = denominator_row and denominator_row.mean(metric)
    return format_measurement(numerator / denominator) if numerator and denominator else MISSING_CELL


def _format_percentage(share: float) -> str:
    return format_percent(share).removesuffix("%")


def _format_rate(rate: float) -> str:
    rounded_rate = float(f"{rate:.3g}")
    return f"{rounded_rate:,.0f}"


def _format_milliseconds(seconds: float) -> str:
    return format_measurement(1000 * seconds)


def _format_megabytes(size: float) -> str:
    return format_measurement(size / _MEGABYTE)
