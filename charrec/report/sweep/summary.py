"""A sweep's jobs, gathered into a row for each combination of settings."""

import statistics
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from charrec.report.sweep.jobs import Job, Outcome

_UNSET = "(default)"


class Spread(NamedTuple):
    mean: float
    std: float | None  # the sample standard deviation, which one run does not have
    min: float
    max: float
    runs: int


@dataclass(frozen=True)
class Row:
    """The jobs that differ only in their seed. It has no outcomes if none of them finished."""

    settings: dict[str, str]
    outcomes: list[Outcome]

    def spread(self, figure: str) -> Spread | None:
        measured = [outcome.facts | outcome.figures for outcome in self.outcomes]
        return spread_of([each[figure] for each in measured if figure in each])

    @property
    def test_data(self) -> str:
        return ", ".join(sorted({"synthetic" if outcome.synthetic else "files" for outcome in self.outcomes}))


@dataclass(frozen=True)
class Summary:
    keys: list[str]  # the overrides that vary, but for the seed
    figures: list[str]
    rows: list[Row]


def summarize(jobs: Sequence[Job]) -> Summary:
    known = [(job.overrides, job.outcome) for job in jobs if job.overrides is not None]
    keys = [
        key
        for key in _in_order(overrides for overrides, _ in known)
        if key != "seed" and len({overrides.get(key) for overrides, _ in known}) > 1
    ]
    rows: dict[tuple[str, ...], Row] = {}
    for overrides, outcome in known:
        settings = {key: overrides.get(key, _UNSET) for key in keys}
        row = rows.setdefault(tuple(settings.values()), Row(settings, []))
        if outcome:
            row.outcomes.append(outcome)
    outcomes = [outcome for _, outcome in known if outcome]
    varying = [
        fact
        for fact in _in_order(outcome.facts for outcome in outcomes)
        if len({outcome.facts[fact] for outcome in outcomes if fact in outcome.facts}) > 1
    ]
    # Where methods are compared, what they all measure comes before each one's own checks.
    figures = _in_order(outcome.figures for outcome in outcomes)
    figures.sort(key=lambda figure: any(figure not in outcome.figures for outcome in outcomes))
    return Summary(keys, [*figures, *varying], list(rows.values()))


def spread_of(values: Sequence[float]) -> Spread | None:
    if not values:
        return None
    deviation = statistics.stdev(values) if len(values) > 1 else None
    return Spread(statistics.mean(values), deviation, min(values), max(values), len(values))


def _in_order(groups: Iterable[Iterable[str]]) -> list[str]:
    return list(dict.fromkeys(name for group in groups for name in group))
