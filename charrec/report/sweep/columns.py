"""This module builds the columns of a sweep's table, and chooses those that are worth their room."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from charrec.report.formatting import (
    display_name,
    escape_controls,
    format_metric,
    format_number,
    format_percent,
    is_accuracy,
)
from charrec.report.sweep.jobs import NOISE_INFIX, TOP_K_ACCURACIES, VALIDATION_ACCURACY
from charrec.report.sweep.paired import Comparison, Comparisons
from charrec.report.sweep.summary import Aggregate, Row, Summary
from charrec.report.sweep.table_formats import MISSING_CELL, Column, Role, table_width

_NOISE_HEADING = "noise"
_MIN_SHOWN_P_VALUE = 0.001  # journals print a smaller one as a bound


@dataclass(frozen=True)
class Selection:
    """A `Selection` holds the columns that a table shows, and those that it leaves out."""

    shown: list[Column]
    constant: list[Column]
    too_wide: list[Column]

    def notes(self) -> Iterator[str]:
        """Yield the sentences that explain the columns, and that say what became of the others."""
        if any("±" in cell for column in (*self.shown, *self.constant) for cell in column.cells):
            yield "± is the standard deviation over the runs."
        if any(map(_is_noise, self.shown)):
            yield "A noise column is the test accuracy with that share of the pixels corrupted."
        if self.constant:
            facts = "; ".join(f"{_title(column)}: {column.cells[0]}" for column in self.constant)
            yield f"In every row, {facts}." if len(self.constant[0].cells) > 1 else f"{facts[0].upper()}{facts[1:]}."
        if self.too_wide:
            yield f"For lack of room, these are only in the CSV file: {', '.join(map(_title, self.too_wide))}."


def sweep_columns(summary: Summary, rows: Sequence[Row], comparisons: Comparisons) -> list[Column]:
    """Return every column of a sweep's table for `rows`. The secondary ones come in order of their importance."""
    runs = [len(row.outcomes) for row in rows]
    test_data = [row.test_data for row in rows]
    columns = [
        *setting_columns(summary, rows),
        Column("runs", "", list(map(str, runs)), {"runs": runs}, _role_of_context(runs)),
        Column("test data", "", test_data, {"test_data": test_data}, _role_of_context(test_data)),
        _metric_column(rows, VALIDATION_ACCURACY, "essential"),
        replace(_metric_column(rows, "accuracy", "essential"), heading="test accuracy"),
        *p_value_columns(rows, comparisons),
        *(_metric_column(rows, name, top_k_role(rows, name)) for name in TOP_K_ACCURACIES),
        *(_metric_column(rows, name) for name in summary.shared_statistics),
        *_noise_columns(rows),
        *(_metric_column(rows, name) for name in _other_metrics(summary)),
    ]
    return [column for column in columns if has_values(column)]


def select_columns(columns: Sequence[Column], width: int) -> Selection:
    """Choose the secondary columns that vary and fit in `width`. The settings and the essential ones always stay."""
    constant = _constant_columns(columns)
    shown = [column for column in columns if column.role != "hidden" and column not in constant]
    if table_width(shown) > width:
        shown = list(map(_break_key, shown))

    too_wide: list[Column] = []
    while table_width(shown) > width and shown[-1].role == "secondary":
        too_wide.insert(0, shown.pop())
    return Selection(shown, constant, too_wide)


def setting_columns(summary: Summary, rows: Sequence[Row]) -> list[Column]:
    """Return a column for each setting that varies."""
    return [
        Column(
            escape_controls(key),
            "",
            [escape_controls(row.labels[key]) for row in rows],
            {key: [row.settings[key] for row in rows]},
            "setting",
        )
        for key in summary.keys
    ]


def p_value_columns(rows: Sequence[Row], comparisons: Comparisons) -> list[Column]:
    """Return the columns of the paired tests' p-values, as they are and after Holm's correction."""
    results = [comparisons.get(row, Comparison()) for row in rows]

    columns = []
    for name, unit in (("p_value", "raw"), ("p_holm", "Holm")):
        values = [getattr(result, name) for result in results]
        cells = ["ref." if result.is_reference else _format_p_value(getattr(result, name)) for result in results]
        columns.append(Column("p", unit, cells, {name: values}))
    return columns


def metric_data(rows: Sequence[Row], metric: str) -> dict[str, list[Any]]:
    """Return the exact means of `metric`, and its standard deviations if any row has one, by their headings in CSV."""
    aggregates = [row.aggregate(metric) for row in rows]
    data = {f"{metric}_{field}": [each and getattr(each, field) for each in aggregates] for field in ("mean", "std")}
    return {name: values for name, values in data.items() if any(value is not None for value in values)}


def top_k_role(rows: Sequence[Row], metric: str) -> Role:
    """Return "hidden" for a top-k accuracy among k classes or fewer, which says nothing, and otherwise "secondary"."""
    classes = [count for row in rows for count in row.values("classes")]
    return "hidden" if classes and max(classes) <= TOP_K_ACCURACIES[metric] else "secondary"


def has_values(column: Column) -> bool:
    """Return whether any row has a value in `column`."""
    return column.role == "setting" or set(column.cells) != {MISSING_CELL}


def format_means(rows: Sequence[Row], metric: str, format_value: Callable[[float], str]) -> list[str]:
    """Return a cell with each row's mean of `metric`."""
    means = [row.mean(metric) for row in rows]
    return [MISSING_CELL if mean is None else format_value(mean) for mean in means]


def _role_of_context(values: Sequence[object]) -> Role:
    """Return the role of a column that a reader must see if it varies, and that goes below the table if it does not."""
    return "essential" if len(set(values)) > 1 else "secondary"


def _metric_column(rows: Sequence[Row], metric: str, role: Role = "secondary") -> Column:
    # Runs of an earlier release lack some metrics, and a mean of the others would pass for that of all.
    aggregates = [row.aggregate(metric) if len(row.values(metric)) == len(row.outcomes) else None for row in rows]
    cells = [_format_mean_and_std(metric, aggregate) for aggregate in aggregates]
    return Column(display_name(metric), "", cells, metric_data(rows, metric), role)


def _noise_columns(rows: Sequence[Row]) -> Iterator[Column]:
    """Yield a narrow column of the test accuracy for each level of noise."""
    for level in sorted({level for row in rows for outcome in row.outcomes for level in outcome.noise}):
        metric = f"accuracy{NOISE_INFIX}{level:g}"
        cells = format_means(rows, metric, lambda share: "100%" if share == 1 else format_percent(share, decimals=1))
        yield Column(_NOISE_HEADING, f"{100 * level:.4g}%", cells, metric_data(rows, metric), "secondary")


def _other_metrics(summary: Summary) -> list[str]:
    """Return the methods' own accuracies, the time and the size, and then the stages' lengths that every job has."""
    outcomes = summary.outcomes
    placed = {VALIDATION_ACCURACY, "accuracy", *TOP_K_ACCURACIES, *summary.shared_statistics}
    return [
        name
        for name in summary.metric_names
        if name not in placed and NOISE_INFIX not in name
        if any(name in outcome.metrics for outcome in outcomes) or all(name in outcome.values for outcome in outcomes)
    ]


def _constant_columns(columns: Sequence[Column]) -> list[Column]:
    """Return the secondary columns that read the same in every row. The noise levels stay or go together."""
    secondary = [column for column in columns if column.role == "secondary"]
    if len(columns[0].cells) == 1:  # a single row keeps its figures
        return [column for column in secondary if column.data.keys() & {"runs", "test_data"}]

    varying = [column for column in secondary if len(set(column.cells)) > 1]
    if any(map(_is_noise, varying)):
        varying += filter(_is_noise, secondary)
    return [column for column in secondary if column not in varying]


def _break_key(column: Column) -> Column:
    """Return a setting's column with its key broken after each dot, if that makes it narrower."""
    if column.role != "setting":
        return column
    broken = replace(column, heading=column.heading.replace(".", ".\n"))
    return broken if broken.width < column.width else column


def _is_noise(column: Column) -> bool:
    return column.heading == _NOISE_HEADING and column.role == "secondary"


def _title(column: Column) -> str:
    return f"{column.heading} {column.unit}".strip()


def _format_mean_and_std(name: str, aggregate: Aggregate | None) -> str:
    if aggregate is None:
        return MISSING_CELL

    mean = format_metric(name, aggregate.mean)
    if aggregate.std is None:
        return mean
    if is_accuracy(name):
        return f"{mean} ± {100 * aggregate.std:.2f}"
    if not aggregate.std:
        return mean

    rounded_std = float(f"{aggregate.std:.2g}")
    return f"{mean} ± {format_number(rounded_std)}"


def _format_p_value(p_value: float | None) -> str:
    if p_value is None:
        return MISSING_CELL
    if p_value < _MIN_SHOWN_P_VALUE:
        return f"<{_MIN_SHOWN_P_VALUE}"
    return f"{p_value:.3f}" if p_value < 0.1 else f"{p_value:.2f}"
