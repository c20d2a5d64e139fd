"""This module ranks a sweep's rows by validation accuracy, names the best, and warns of unfair comparisons.

It also builds a benchmark's ranked tables, one for each folder and device, as text for the terminal and the page.
"""

import math
import statistics
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

from charrec.errors import abridge
from charrec.report.formatting import escape_controls, format_count, format_machine, format_percent
from charrec.report.sweep.columns import (
    format_means,
    has_values,
    metric_data,
    p_value_columns,
    setting_columns,
    top_k_role,
)
from charrec.report.sweep.jobs import (
    OWN_SECONDS,
    REST_SECONDS,
    TOP_K_ACCURACIES,
    UPPER_QUANTILE,
    VALIDATION_ACCURACY,
    Job,
    Outcome,
)
from charrec.report.sweep.paired import Comparisons, compare_with_best
from charrec.report.sweep.summary import PER_CLASS_KEY, Row, Summary
from charrec.report.sweep.table_formats import MISSING_CELL, Column, format_table, table_width

_TIE_TOLERANCE = 2e-7  # above the rounding of float32 in a mean, and below one sample in a million
_MIN_CPU_AGREEMENT = 0.99  # rounding in another order changes a few near ties; more disagreement means a bug
_MAX_LISTED_ROWS = 4  # in one message
_MAX_LIST_LENGTH = 120  # characters; rows with many settings are listed in smaller number
_MEGABYTE = 1e6


@dataclass(frozen=True)
class Ranking:
    """A `Ranking` holds a benchmark's table for one folder and device."""

    location: str  # the folder and the device; empty if the benchmark has only one of each
    rows: list[Row]  # best first
    names: list[str]  # of the rows
    accuracy_columns: list[Column]
    cost_columns: list[Column]  # the times, the memory and the size
    accelerator_columns: list[Column]  # these compare an accelerator with the CPU; a CPU's ranking has none
    comparisons: Comparisons
    notes: list[str]

    @property
    def columns(self) -> list[Column]:
        """Return the columns of the accuracy, followed by those of the cost."""
        return [*self.accuracy_columns, *self.cost_columns]


def ranking_metric(rows: Sequence[Row]) -> str:
    """Return the metric to rank by: the validation accuracy, or the test accuracy if no row has been validated."""
    return VALIDATION_ACCURACY if any(row.is_validated for row in rows) else "accuracy"


def sort_best_first(rows: Sequence[Row]) -> list[Row]:
    """Sort `rows` by falling validation accuracy, followed by those that have none, by falling test accuracy."""
    validated = group_ties([row for row in rows if row.is_validated], VALIDATION_ACCURACY)
    others = group_ties([row for row in rows if not row.is_validated], "accuracy")
    return [row for group in (*validated, *others) for row in group]


def group_ties(rows: Sequence[Row], metric: str) -> list[list[Row]]:
    """Group the rows whose means of `metric` are equal, highest first. A group is in the order of its settings."""
    means = {row: row.mean(metric) or 0 for row in rows}

    groups: list[list[Row]] = []
    for row in sorted(rows, key=means.__getitem__, reverse=True):
        if not groups or means[groups[-1][0]] - means[row] > _TIE_TOLERANCE:
            groups.append([])
        groups[-1].append(row)
    return [sorted(group, key=lambda row: row.order) for group in groups]


def describe_order(rows: Sequence[Row]) -> str:
    """Say what `sort_best_first` sorts by. The text is empty for a single row."""
    if len(rows) < 2:
        return ""
    if ranking_metric(rows) == VALIDATION_ACCURACY:
        return "Ranked by validation accuracy."
    return "Ranked by test accuracy, since there is no validation data."


def describe_best(rows: Sequence[Row]) -> str:
    """Say which rows of one location tie for the lead, or else which is best on validation data and how clearly.

    The text is empty if there are fewer than two rows to choose from, or if one leads on test data alone.
    """
    metric = ranking_metric(rows)
    is_validated = metric == VALIDATION_ACCURACY
    candidates = [row for row in rows if row.is_validated == is_validated]
    if len(candidates) < 2:
        return ""

    leaders, *groups = group_ties(candidates, metric)
    if len(leaders) > 1:
        result = f"tie on {'validation' if is_validated else 'test'} data, at {_format_mean(leaders[0], metric)}"
        if len(leaders) == len(rows):
            return f"{'Both' if len(rows) == 2 else f'All {len(rows):,}'} settings {result}."
        return f"{len(leaders):,} settings {result}, ahead of the others: {_list_rows(leaders)}."
    return _describe_lead(leaders[0], [row for group in groups for row in group]) if is_validated else ""


def _describe_lead(best: Row, others: Sequence[Row]) -> str:
    """Name the best row, and say whether its lead is beyond the variation of the runs. `others` are best first."""
    accuracies = f"{_format_mean(best, VALIDATION_ACCURACY)} (test {_format_mean(best, 'accuracy')})"
    opening = f"Best on validation data: {_list_rows([best])}, with {accuracies}."

    runs = {
        row: [outcome.metrics[VALIDATION_ACCURACY] for outcome in row.distinct_outcomes.values()]
        for row in (best, *others)
    }
    points = 100 * ((best.mean(VALIDATION_ACCURACY) or 0) - (others[0].mean(VALIDATION_ACCURACY) or 0))
    lead = f"{points:.2f} points" if points >= 0.005 else "under 0.01 points"
    if min(len(runs[best]), len(runs[others[0]])) < 2:
        return f"{opening} It leads by {lead}, but one run cannot show that this holds for other seeds."

    close_rows = [row for row in others if len(runs[row]) > 1 and not is_significantly_greater(runs[best], runs[row])]
    if close_rows:
        return f"{opening} Its lead over {_list_rows(close_rows)} is not statistically significant across runs."
    return f"{opening} Its lead of {lead} is statistically significant across runs."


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
    rows = summary.finished_rows
    if len({row.name for row in rows}) > 1:
        yield from _validation_caveats(rows)

    # The points of a learning curve are meant to differ in their training data.
    points: dict[str | None, list[Outcome]] = {}
    for row in rows:
        points.setdefault(row.settings.get(PER_CLASS_KEY), []).extend(row.outcomes)

    sizes = {(outcome.details.get("classes"), outcome.details.get("samples")) for outcome in summary.outcomes}
    if any(map(_differ_in_data, points.values())) or len(sizes) > 1:  # earlier releases recorded only the sizes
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


def _differ_in_data(outcomes: Sequence[Outcome]) -> bool:
    tasks = {outcome.task for outcome in outcomes if outcome.task}
    checksums = {outcome.data_checksum for outcome in outcomes if outcome.data_checksum}
    return len(tasks) > 1 or len(checksums) > 1


def _validation_caveats(rows: Sequence[Row]) -> Iterator[str]:
    """Yield warnings about validation data that is missing, lacks some classes or differs between rows."""
    advice = "set or raise trainer.validation, or sweep trainer.folds=5 trainer.fold=0,1,2,3,4"

    unvalidated_rows = [row for row in rows if not row.is_validated]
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


def _format_mean(row: Row, metric: str) -> str:
    return format_percent(row.mean(metric) or 0)


def _list_rows(rows: Sequence[Row]) -> str:
    names = list(dict.fromkeys(row.name or "the defaults" for row in rows))
    limit = min(_MAX_LISTED_ROWS, max(1, _MAX_LIST_LENGTH // max(map(len, names))))
    return abridge(names, limit, ", ")


def build_rankings(summary: Summary) -> list[Ranking]:
    """Return a benchmark's ranking for each folder and device."""
    rankings = []
    for location, unsorted_rows in summary.rows_by_location().items():
        rows = sort_best_first(unsorted_rows)
        tests = compare_with_best(rows)
        notes = [describe_order(rows), describe_best(rows), *tests.notes, *_measurement_notes(rows)]

        ranking = Ranking(
            location,
            rows,
            names=list(map(_short_name, rows)),
            accuracy_columns=[each for each in _accuracy_columns(rows, tests.comparisons) if each.role != "hidden"],
            cost_columns=_cost_columns(rows),
            accelerator_columns=_accelerator_columns(rows, summary),
            comparisons=tests.comparisons,
            notes=list(filter(None, notes)),
        )
        rankings.append(ranking)
    return rankings


def ranking_text(ranking: Ranking, width: int) -> str:
    """Return the table of `ranking` for a terminal. If it is wider than `width`, the cost follows the accuracy."""
    names = Column("", "", ranking.names, role="setting")
    is_narrow = table_width([names, *ranking.columns]) <= width

    tables = [ranking.columns] if is_narrow else [ranking.accuracy_columns, ranking.cost_columns]
    tables.append(ranking.accelerator_columns)
    return "\n\n".join(format_table([names, *columns], "text") for columns in tables if columns)


def benchmark_columns(summary: Summary, rankings: Sequence[Ranking]) -> list[Column]:
    """Return the columns of one table that holds all the rankings, one after another."""
    rows = [row for ranking in rankings for row in ranking.rows]
    comparisons = {row: result for ranking in rankings for row, result in ranking.comparisons.items()}

    names = list(map(_short_name, rows))
    settings = setting_columns(summary, rows) or [Column("experiment", "", names, {"experiment": names}, "setting")]
    return [
        *settings,
        *_accuracy_columns(rows, comparisons),
        *_cost_columns(rows),
        *_accelerator_columns(rows, summary),
    ]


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


def _accuracy_columns(rows: list[Row], comparisons: Comparisons) -> list[Column]:
    lows, highs = zip(*map(accuracy_interval, rows), strict=True)
    intervals = [f"{100 * low:.1f}–{100 * high:.1f}" for low, high in zip(lows, highs, strict=True)]

    columns = [
        _mean_column("valid.", "%", rows, VALIDATION_ACCURACY, _format_percentage),
        _mean_column("test", "%", rows, "accuracy", _format_percentage),
        Column("interval", "95%", intervals, {"accuracy_low_min": lows, "accuracy_high_max": highs}),
        *p_value_columns(rows, comparisons),
    ]
    for metric, k in TOP_K_ACCURACIES.items():
        column = _mean_column(f"top-{k}", "%", rows, metric, _format_percentage)
        is_constant = len(rows) > 1 and len(set(column.cells)) == 1
        columns.append(replace(column, role="hidden" if is_constant else top_k_role(rows, metric)))
    return list(filter(has_values, columns))


def _cost_columns(rows: list[Row]) -> list[Column]:
    columns = [
        _mean_column("train", "s", rows, OWN_SECONDS, format_measurement),
        _mean_column("rest", "s", rows, REST_SECONDS, format_measurement),
        _mean_column("batch", "per s", rows, "pictures_per_second", _format_rate),
        _mean_column("one", "ms", rows, "latency_seconds", _format_milliseconds),
        _mean_column("peak", "MB", rows, "peak_bytes", _format_megabytes),
        _mean_column("model", "MB", rows, "model_bytes", _format_megabytes),
    ]
    return list(filter(has_values, columns))


def _accelerator_columns(rows: list[Row], summary: Summary) -> list[Column]:
    """Return the columns that compare an accelerator with the CPU, or none if `rows` did not run on one."""
    if not any(row.values("agreement_with_cpu") for row in rows):
        return []

    training = [_ratio(_find_cpu_row(row, summary), row, OWN_SECONDS) for row in rows]
    batch = [_ratio(row, _find_cpu_row(row, summary), "pictures_per_second") for row in rows]
    return [
        _speedup_column("training", training),
        _speedup_column("batch", batch),
        _mean_column("agreement", "%", rows, "agreement_with_cpu", _format_percentage),
        _mean_column("device peak", "MB", rows, "peak_device_bytes", _format_megabytes),
    ]


def _measurement_notes(rows: Sequence[Row]) -> Iterator[str]:
    """Yield the sentences below a ranking on its times, its data and its machines."""
    if any(row.values(REST_SECONDS) for row in rows):
        yield "Train is the method's own time, and rest is that of its rejection head and its calibration."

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


def _mean_column(
    heading: str, unit: str, rows: Sequence[Row], metric: str, format_value: Callable[[float], str]
) -> Column:
    return Column(heading, unit, format_means(rows, metric, format_value), metric_data(rows, metric))


def _speedup_column(heading: str, ratios: Sequence[float | None]) -> Column:
    cells = [MISSING_CELL if ratio is None else format_measurement(ratio) for ratio in ratios]
    return Column(heading, "× the CPU", cells, {f"{heading}_speedup": ratios})


def _ratio(numerator_row: Row | None, denominator_row: Row | None, metric: str) -> float | None:
    numerator = numerator_row.mean(metric) if numerator_row else None
    denominator = denominator_row.mean(metric) if denominator_row else None
    return numerator / denominator if numerator and denominator else None


def _format_percentage(share: float) -> str:
    return format_percent(share).removesuffix("%")


def _format_rate(rate: float) -> str:
    rounded_rate = float(f"{rate:.3g}")
    return f"{rounded_rate:,.0f}"


def _format_milliseconds(seconds: float) -> str:
    return format_measurement(1000 * seconds)


def _format_megabytes(size: float) -> str:
    return format_measurement(size / _MEGABYTE)
