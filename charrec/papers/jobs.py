"""This module reads the finished jobs of a paper's study, for its claims, its tables and its figures."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from charrec.recognizer.model_file import load
from charrec.recognizer.recognizer import Recognizer
from charrec.runs.experiment import Run
from charrec.runs.restoring import restore_run
from charrec.runs.run_folder import read_metrics


@dataclass(frozen=True)
class StudyJob:
    """A `StudyJob` is one finished run of a study. What it saved is read when it is first needed."""

    folder: Path

    @cached_property
    def metrics(self) -> dict[str, Any]:
        """Return the content of its metrics.json."""
        return read_metrics(self.folder)

    @cached_property
    def recognizer(self) -> Recognizer:
        """Return its trained model."""
        return load(self.folder)

    @cached_property
    def run(self) -> Run:
        """Return the whole run, with its training samples and its answers on the test samples."""
        return restore_run(self.folder)

    def setting(self, key: str) -> Any:
        """Return the value of the model's setting `key`."""
        return self.metrics["settings"]["model"][key]

    def rate(self, name: str = "accuracy", noise: float = 0) -> float:
        """Return the accuracy or another rate, in percent, on the plain test samples or at a level of `noise`."""
        tests = {0: self.metrics, **{row["level"]: row for row in self.metrics["noise"]}}
        return 100 * tests[noise][name]

    def history(self, stage: str) -> list[dict[str, Any]]:
        """Return the row of each epoch of `stage`."""
        return [row for row in self.metrics["history"] if row["stage"] == stage]


@dataclass(frozen=True)
class StudyResult:
    """A `StudyResult` holds a study's jobs, in order, and says what data they had."""

    jobs: list[StudyJob]
    data: str

    def where(self, **settings: Any) -> list[StudyJob]:
        """Return the jobs whose models have these `settings`, in order of seed."""
        jobs = [job for job in self.jobs if all(job.setting(key) == value for key, value in settings.items())]
        return sorted(jobs, key=lambda job: job.metrics["settings"]["seed"])

    def by_setting(self, key: str) -> dict[Any, list[StudyJob]]:
        """Return the jobs for each value of the model's setting `key`, in rising order."""
        return {value: self.where(**{key: value}) for value in sorted({job.setting(key) for job in self.jobs})}


Results = Mapping[str, StudyResult]  # of one paper, by the study's name
