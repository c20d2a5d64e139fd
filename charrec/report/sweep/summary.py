"""A sweep's jobs, gathered into a row for each combination of settings."""

import statistics
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from charrec.report.sweep.jobs import Job
from charrec.report.sweep.outcomes import Outcome
from charrec.report.wording import printable

FOLDER = "folder"  # stands among the overrides when several folders are compared
REPEATS = ("seed", "trainer.fold")  # jobs that differ only in these make one row
PLACES = (FOLDER, "device")  # these say where a job ran, and are no setting to choose

_UNSET = "(default)"


class Spread(NamedTuple):
    mean: float
    std: float | None  # the sample standard deviation, which one run does not have
    min: float
    max: float
    runs: int


@dataclass(frozen=True)
class Row:
    """The jobs that differ only in their seed or fold. It has no outcomes if none of them finished."""

    settings: dict[str, str]
    outcomes: list[Outcome]

    def values(self, figure: str) -> list[float]:
        return [values[figure] for outcome in self.outcomes if figure in (values := outcome.values)]

    def spread(self, figure: str) -> Spread | None:
        return spread_of(self.values(figure))

    def mean(self, figure: str) -> float | None:
        return statistics.mean(values) if (values := self.values(figure)) else None

    @property
    def name(self) -> str:
        """Its settings as they would be typed, without where it ran."""
        typed = {key: value for key, value in self.settings.items() if key not in PLACES and value != _UNSET}
        return as_typed(typed)

    @property
    def place(self) -> str:
        return printable(", ".join(self.settings[key] for key in PLACES if key in self.settings))

    @property
    def test_data(self) -> str:
        return ", ".join(sorted({"synthetic" if outcome.synthetic else "files" for outcome in self.outcomes}))


@dataclass(frozen=True)
class Summary:
    keys: list[str]  # the overrides that vary, but for the seed and the fold
    figures: list[str]
    details: list[str]
    rows: list[Row]
    of_folders: dict[str, dict[str, str]]  # what all of a folder's jobs share, and another folder's do not

    @property
    def outcomes(self) -> list[Outcome]:
        return [outcome for row in self.rows for outcome in row.outcomes]

    @property
    def is_benchmark(self) -> bool:
        return all(outcome.is_benchmark for outcome in self.outcomes)

    def by_place(self) -> dict[str, list[Row]]:
        """The rows that have a result, for each folder and device. Only those of one place are rivals."""
        places: dict[str, list[Row]] = {}
        for row in self.rows:
            if row.outcomes:
                places.setdefault(row.place, []).append(row)
        return places


def summarize(jobs: Sequence[Job]) -> Summary:
    known = [(job.overrides, job.outcome) for job in jobs if job.overrides is not None]
    keys, of_folders = _keys([overrides for overrides, _ in known])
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
    details = _in_order(outcome.details for outcome in outcomes)
    return Summary(keys, [*figures, *varying], details, list(rows.values()), of_folders)


def as_typed(settings: Mapping[str, str]) -> str:
    return printable(" ".join(f"{key}={value}" for key, value in settings.items()))


def _keys(jobs: list[dict[str, str]]) -> tuple[list[str], dict[str, dict[str, str]]]:
    """The keys that tell rows apart; and for each folder, the settings that only tell it from the others."""
    folders: dict[str, list[dict[str, str]]] = {}
    for overrides in jobs:
        folders.setdefault(overrides.get(FOLDER, ""), []).append(overrides)

    swept = {*PLACES, "experiment", *(key for own in folders.values() for key in _varying(own))}
    apart = [key for key in _varying(jobs) if key not in swept]
    of_folders = {name: {key: own[0][key] for key in apart if key in own[0]} for name, own in folders.items()}
    return [key for key in _varying(jobs) if key in swept], {name: own for name, own in of_folders.items() if own}


def _varying(jobs: list[dict[str, str]]) -> list[str]:
    return [key for key in _in_order(jobs) if key not in REPEATS and len({job.get(key) for job in jobs}) > 1]


def spread_of(values: Sequence[float]) -> Spread | None:
    if not values:
        return None
    deviation = statistics.stdev(values) if len(values) > 1 else None
    return Spread(statistics.mean(values), deviation, min(values), max(values), len(values))


def _in_order(groups: Iterable[Iterable[str]]) -> list[str]:
    return list(dict.fromkeys(name for group in groups for name in group))
