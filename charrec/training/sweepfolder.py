"""A sweep's folder: its plan, its jobs' folders, and making room in it for a new sweep."""

import json
import re
from pathlib import Path

from charrec.core.atomic import write_atomically
from charrec.errors import CharrecError, naming
from charrec.training.runfolder import (
    CHECKPOINT_FILE,
    EARLIER_FOLDER,
    ERROR_FILE,
    METRICS_FILE,
    OVERRIDES_FILE,
    RERUN_FOLDER,
    SKIPPED_FILE,
    deciding,
    move,
    next_earlier,
)

PLAN_FILE = "jobs.json"  # the overrides of every job
SWEEP_FILE = "multirun.yaml"  # Hydra's record
CACHE_FOLDER = ".cache"  # the decoded data, and the jobs' claims on GPUs; until the sweep has finished
SUMMARY = "summary"  # starts the name of each file that `charrec summarize` writes

_MARKS = (OVERRIDES_FILE, METRICS_FILE, ERROR_FILE, SKIPPED_FILE)  # any of them makes a folder a job's

Plan = list[list[str]]


def write_plan(sweep: Path, plan: Plan) -> None:
    write_atomically(sweep / PLAN_FILE, json.dumps(plan, ensure_ascii=False))


def read_plan(sweep: Path) -> Plan:
    """Empty if the sweeper chose its jobs as it went, or if an early release made the folder."""
    with naming(path := sweep / PLAN_FILE):
        try:
            plan = json.loads(path.read_bytes()) if path.exists() else []
            if all(isinstance(job, list) and all(isinstance(each, str) for each in job) for job in plan):
                return list(plan)
        except (ValueError, TypeError):
            pass
        raise CharrecError("damaged: not a list of jobs; delete it")


def numbers_its_jobs(sweep: Path) -> bool:
    """False if `hydra.sweep.subdir` named their folders."""
    with naming(record := sweep / SWEEP_FILE):
        subdir = re.search(rb"^    subdir: (.*\S)", record.read_bytes(), re.MULTILINE) if record.is_file() else None
    return subdir is None or subdir[1] == b"${hydra.job.num}"


def job_folders(root: Path) -> list[Path]:
    """At any depth, in order of number, but without the earlier runs of a job and the earlier sweeps of a folder."""
    with naming(root):
        next(root.iterdir(), None)  # the system's own words for a missing folder, or a file
        folders = {file.parents[mark.count("/")] for mark in _MARKS for file in root.rglob(mark)}
        owners = folders | {file.parent for file in root.rglob(PLAN_FILE)}

    replaced = {owner / name for owner in owners for name in (EARLIER_FOLDER, RERUN_FOLDER)}
    return sorted((each for each in folders if replaced.isdisjoint([each, *each.parents])), key=_natural_order)


def earlier_sweeps(sweep: Path) -> list[Path]:
    places = (sweep / EARLIER_FOLDER).glob("*")
    return sorted((place for place in places if holds_sweep(place)), key=_natural_order)


def set_aside(sweep: Path, plan: Plan) -> Path | None:
    """Move the sweep that is in this folder out of the way of one with this `plan`. Returns where it is now."""
    try:
        old_plan = read_plan(sweep)
    except CharrecError:
        old_plan = []

    jobs = [job.name for job in sweep.iterdir() if job.name.isdecimal() and not _goes_on(job, old_plan, plan)]
    if not jobs:
        return None
    summaries = [file.name for file in sweep.glob(f"{SUMMARY}*") if file.is_file()]
    with naming(sweep):
        move([*jobs, *summaries, SWEEP_FILE, PLAN_FILE], sweep, kept := next_earlier(sweep))
    return kept


def holds_sweep(folder: Path) -> bool:
    return (folder / SWEEP_FILE).is_file() or (folder / PLAN_FILE).is_file()


def _goes_on(job: Path, old_plan: Plan, plan: Plan) -> bool:
    """Whether the new sweep repeats this stopped job. It then takes up the checkpoint, which checks the data."""
    number = int(job.name)
    is_repeated = number < min(len(old_plan), len(plan)) and deciding(old_plan[number]) == deciding(plan[number])
    return is_repeated and (job / CHECKPOINT_FILE).exists()


def _natural_order(folder: Path) -> list[int | str]:
    return [int(part) if place % 2 else part for place, part in enumerate(re.split(r"(\d+)", str(folder)))]
