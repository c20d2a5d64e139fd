"""Reading what the jobs of a sweep left in their folders."""

import logging
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from omegaconf import OmegaConf

from charrec.errors import CharrecError, error_prefix
from charrec.report.sweep.outcomes import Outcome, read_outcome
from charrec.runs.run_folder import (
    ERROR_FILE,
    METRICS_FILE,
    OVERRIDES_FILE,
    SKIPPED_FILE,
    is_finished,
    latest_attempt,
    result_overrides,
)
from charrec.runs.sweep_folder import PLAN_FILE, earlier_sweeps, has_numbered_jobs, job_folders, read_plan

log = logging.getLogger(__name__)

State = Literal["finished", "failed", "skipped", "unfinished", "damaged", "never started"]

_ENDINGS: dict[str, State] = {ERROR_FILE: "failed", SKIPPED_FILE: "skipped"}


@dataclass(frozen=True)
class Job:
    folder: Path
    overrides: dict[str, str] | None  # None: they cannot be read
    state: State
    outcome: Outcome | None = None
    cause: str = ""  # of having no outcome

    @property
    def fault(self) -> str:
        return f"{self.state}: {self.cause}" if self.cause else self.state


def read_jobs(root: Path, quiet: bool = False) -> list[Job]:
    """Every job at any depth under `root`, in order of number. Unless `quiet`, it says what is left out."""
    by_sweep: dict[Path, list[Job]] = {root: []}
    for folder in job_folders(root):
        sweeps = (each for each in folder.parents if each.is_relative_to(root) and (each / PLAN_FILE).exists())
        by_sweep.setdefault(next(sweeps, root), []).append(_read_job(folder))

    jobs = []
    for sweep, found in by_sweep.items():
        own, strays = _by_plan(sweep, found)
        jobs += own
        if strays and not quiet:
            log.warning("%s: %d jobs of an earlier sweep in this folder are left out", sweep, len(strays))
        for earlier in () if quiet else earlier_sweeps(sweep):
            log.warning("the earlier sweep in %s is left out; name that folder too, to see both", earlier)
    if not jobs:
        raise CharrecError(f"{root}: holds no jobs; give the folder that `charrec train -m` wrote")
    return jobs


def _by_plan(sweep: Path, found: list[Job]) -> tuple[list[Job], list[Job]]:
    """The sweep's own jobs, with those that never started; and the jobs in its folder that it did not plan."""
    plan = [_by_key(overrides) for overrides in read_plan(sweep)]
    if not plan:
        return found, []
    planned = [_deciding(overrides) for overrides in plan]

    is_numbered = has_numbered_jobs(sweep)
    by_folder = {sweep / str(number): [number] for number in range(len(plan))}

    def places(job: Job) -> list[int]:
        """Those in the plan that it may fill."""
        numbers = by_folder.get(job.folder, []) if is_numbered else range(len(plan))
        if job.overrides is None:
            return list(numbers)
        settings = _deciding(job.overrides)
        return [number for number in numbers if planned[number] == settings]

    own = [job for job in found if places(job)]
    strays = [job for job in found if not places(job)]
    filled = {number for job in own for number in places(job)}
    waiting = [Job(sweep / str(n), overrides, "never started") for n, overrides in enumerate(plan) if n not in filled]
    return own + waiting, strays


def _deciding(overrides: dict[str, str]) -> frozenset[str]:
    return frozenset(result_overrides(f"{key}={value}" for key, value in overrides.items()))


def _read_job(folder: Path) -> Job:
    overrides, damage = None, ""
    try:
        with error_prefix(OVERRIDES_FILE):
            overrides = _read_overrides(latest_attempt(folder) / OVERRIDES_FILE)
    except CharrecError as error:
        damage = str(error)

    try:
        # A job may fail before it has a record. Metrics beside an error or a checkpoint are of an earlier attempt.
        for name, state in _ENDINGS.items():
            with error_prefix(name):
                if (folder / name).exists():
                    cause = (folder / name).read_text("utf-8", "replace").partition("\n")[0]
                    return Job(folder, overrides, state, cause=cause)
        if damage:
            return Job(folder, None, "damaged", cause=damage)
        if not is_finished(folder):
            return Job(folder, overrides, "unfinished", cause="still running, or stopped")
        with error_prefix(METRICS_FILE):
            return Job(folder, overrides, "finished", read_outcome(folder / METRICS_FILE))
    except CharrecError as error:
        return Job(folder, overrides, "damaged", cause=str(error))


def _read_overrides(path: Path) -> dict[str, str]:
    """A job's own: those of the command line, and those that `hydra.sweeper.params` gave it."""
    content = path.read_bytes()
    try:
        items = OmegaConf.to_container(OmegaConf.create(content.decode()))
    except Exception as error:  # decoding, YAML and OmegaConf each raise their own
        raise CharrecError("not readable as YAML") from error
    return _by_key(items)


def _by_key(items: Any) -> dict[str, str]:
    if not isinstance(items, list) or not all(isinstance(item, str) for item in items):
        raise CharrecError("not a list of overrides")
    pairs = [item.lstrip("+").partition("=") for item in items]
    return {key.lstrip("~"): "(removed)" if key.startswith("~") else _unquoted(value) for key, _, value in pairs}


def _unquoted(value: str) -> str:
    """As it was typed, before it was quoted or escaped for Hydra."""
    if len(value) > 1 and value[0] == value[-1] in "'\"":
        return value[1:-1].replace(f"\\{value[0]}", value[0])
    return re.sub(r"\\([\\()\[\]{}:=, \t])", r"\1", value)
