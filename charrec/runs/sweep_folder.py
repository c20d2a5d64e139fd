"""This module keeps a sweep's folder: its plan, its jobs' folders, its cache, and room for a new sweep."""

import json
import re
from contextlib import suppress
from pathlib import Path

from charrec.core.ownership import is_own_file
from charrec.core.writing import DRAFT_PATTERN, move_files, write_atomically
from charrec.errors import CharrecError, error_prefix
from charrec.runs.run_folder import (
    CHECKPOINT_FILE,
    EARLIER_FOLDER,
    ERROR_FILE,
    METRICS_FILE,
    OVERRIDES_FILE,
    RERUN_FOLDER,
    SKIPPED_FILE,
    next_earlier,
    own_run_files,
    result_overrides,
)

PLAN_FILE = "jobs.json"  # the overrides of every job
SWEEP_FILE = "multirun.yaml"  # Hydra's record
CACHE_FOLDER = ".charrec-cache"  # the decoded data, and the jobs' locks on GPUs; until the sweep has finished
SUMMARY = "summary"  # starts the name of each file that `charrec summarize` writes

_JOB_FILES = (OVERRIDES_FILE, METRICS_FILE, ERROR_FILE, SKIPPED_FILE)  # any of them makes a folder a job's
_TRIAL_RUNS = ("seed-*", "fold-*")  # the folders in a job that is a trial of several runs
# The names of the data's entries and their locks, of the locks on GPUs, and of an entry that was cut short.
_CACHE_FILE = re.compile(rf"[0-9a-f]{{32}}\.(safetensors|lock)|cuda-\d+-\d+\.lock|{DRAFT_PATTERN}")

Plan = list[list[str]]  # the overrides of each job, in order


def write_plan(sweep: Path, plan: Plan) -> None:
    """Record the overrides of every job in the sweep's folder."""
    write_atomically(sweep / PLAN_FILE, json.dumps(plan, ensure_ascii=False))


def read_plan(sweep: Path) -> Plan:
    """Return the sweep's plan. It is empty if the sweeper chose its jobs as it went, or if none was recorded."""
    path = sweep / PLAN_FILE
    with error_prefix(path):
        with suppress(ValueError, TypeError):
            plan = json.loads(path.read_bytes()) if path.exists() else []
            if all(isinstance(job, list) and all(isinstance(each, str) for each in job) for job in plan):
                return list(plan)
        raise CharrecError("damaged: not a list of jobs; delete it")


def holds_sweep(folder: Path) -> bool:
    """Return whether a sweep has been started in `folder`."""
    return (folder / SWEEP_FILE).is_file() or (folder / PLAN_FILE).is_file()


def has_numbered_jobs(sweep: Path) -> bool:
    """Return whether the jobs' folders are 0, 1 and so on, which they are unless `hydra.sweep.subdir` named them."""
    record = sweep / SWEEP_FILE
    with error_prefix(record):
        subdir = re.search(rb"^    subdir: (.*\S)", record.read_bytes(), re.MULTILINE) if record.is_file() else None
    return subdir is None or subdir[1] == b"${hydra.job.num}"


def job_folders(root: Path) -> list[Path]:
    """Return the folders of the jobs at any depth under `root`, by number, without earlier runs and earlier sweeps."""
    with error_prefix(root):
        next(root.iterdir(), None)  # raises the system's own error for a missing folder, or a file
        folders = {file.parents[name.count("/")] for name in _JOB_FILES for file in root.rglob(name)}
        sweeps = {file.parent for file in root.rglob(PLAN_FILE)}

    excluded = {folder / name for folder in folders | sweeps for name in (EARLIER_FOLDER, RERUN_FOLDER)}
    current = [folder for folder in folders if excluded.isdisjoint([folder, *folder.parents])]
    return sorted(current, key=_natural_order)


def earlier_sweeps(sweep: Path) -> list[Path]:
    """Return the folders of the sweeps that this one has replaced, oldest first."""
    return sorted(filter(holds_sweep, (sweep / EARLIER_FOLDER).glob("*")), key=_natural_order)


def archive_sweep(sweep: Path, new_plan: Plan) -> Path | None:
    """Move the sweep in this folder out of the way of a new one, and return where it went, if it had any jobs.

    Only charrec's own files move: a job's folder may also hold the user's notes, or be a label folder of the data.
    """
    try:
        old_plan = read_plan(sweep)
    except CharrecError:
        old_plan = []

    jobs = [job for job in sweep.iterdir() if job.name.isdecimal() and not _is_continued(job, old_plan, new_plan)]
    trial_runs = [run for job in jobs for pattern in _TRIAL_RUNS for run in job.glob(pattern)]
    files = [file for run in (*jobs, *trial_runs) for file in own_run_files(run)]
    if not files:
        return None

    files += filter(is_own_file, [*sweep.glob(f"{SUMMARY}*"), sweep / SWEEP_FILE, sweep / PLAN_FILE])
    archive = next_earlier(sweep)
    move_files([str(file.relative_to(sweep)) for file in files], sweep, archive)
    return archive


def clear_cache(sweep: Path) -> None:
    """Delete what the jobs have put in the sweep's cache, and then its folder if that is empty."""
    cache = sweep / CACHE_FOLDER
    with suppress(OSError):  # what is left only takes room
        for file in cache.iterdir():
            if _CACHE_FILE.fullmatch(file.name):
                file.unlink()
        cache.rmdir()


def _is_continued(job: Path, old_plan: Plan, new_plan: Plan) -> bool:
    """Return whether the new sweep repeats this stopped job. It then takes up the checkpoint, which checks the data."""
    number = int(job.name)
    if number >= min(len(old_plan), len(new_plan)):
        return False
    return result_overrides(old_plan[number]) == result_overrides(new_plan[number]) and (job / CHECKPOINT_FILE).exists()


def _natural_order(folder: Path) -> list[int | str]:
    """Return a sort key by which 2 comes before 10."""
    return [int(part) if place % 2 else part for place, part in enumerate(re.split(r"(\d+)", str(folder)))]
