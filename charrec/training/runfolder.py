"""A run's folder: its files, and using it without losing what it holds."""

import json
import logging
import shutil
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any

from charrec.core.locks import locked
from charrec.core.paths import MODEL_FILE
from charrec.errors import CharrecError, naming

log = logging.getLogger(__name__)

METRICS_FILE = "metrics.json"
REPORT_FILE = "report.html"
HISTORY_FILE = "history.csv"
EVENTS_FOLDER = "tensorboard"
CHECKPOINT_FILE = "checkpoint.pt"  # until the run ends
ERROR_FILE = "error.txt"  # of a sweep's failed job; the first line is the cause
SKIPPED_FILE = "skipped.txt"  # of a job whose method cannot take the data, in a sweep of methods; it says why
TRACE_FILE = "trace.json"  # torch.profiler's
RECORD_FOLDER = ".hydra"  # how the run was started, in the files that Hydra would write
OVERRIDES_FILE = f"{RECORD_FOLDER}/overrides.yaml"
RERUN_FOLDER = "rerun"  # the files of an unfinished run in a folder that has a model already
EARLIER_FOLDER = "earlier"  # holds a numbered folder for each run, or sweep, that another has replaced

_LOCK_FILE = ".lock"
# The model leaves first and arrives last, so that a crash never leaves it beside another run's metrics.
_RESULTS = (MODEL_FILE, METRICS_FILE, REPORT_FILE, HISTORY_FILE, TRACE_FILE, EVENTS_FOLDER, RECORD_FOLDER)
_INCIDENTAL = (
    "device=",
    "data.cache=",
    "trainer.threads=",
    "trainer.checkpoint_seconds=",
    "trainer.tensorboard=",
    "hydra.",
    "hydra/",
)


def read_metrics(folder: Path) -> dict[str, Any]:
    return json.loads((folder / METRICS_FILE).read_text("utf-8"))


def deciding(overrides: Iterable[str]) -> list[str]:
    """Without those that say only where and how a run is carried out."""
    return [each for each in overrides if not each.lstrip("+").startswith(_INCIDENTAL)]


def keys_of(overrides: Iterable[str]) -> set[str]:
    """The keys that they set or add."""
    return {each.lstrip("+").partition("=")[0] for each in overrides}


def latest_attempt(folder: Path) -> Path:
    """Where the record of the last run that was started in `folder` lies."""
    return folder / RERUN_FOLDER if (folder / RERUN_FOLDER / RECORD_FOLDER).is_dir() else folder


def is_finished(folder: Path) -> bool:
    is_open = (folder / CHECKPOINT_FILE).exists() or (folder / ERROR_FILE).exists() or latest_attempt(folder) != folder
    return (folder / METRICS_FILE).exists() and not is_open


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Keep other runs out of `folder`. The system lifts the claim if the process dies."""
    with ExitStack() as held:
        with naming(folder):
            folder.mkdir(parents=True, exist_ok=True)
            if not held.enter_context(locked(folder / _LOCK_FILE)):
                raise CharrecError("another run is using this folder; wait for it, or choose another")
        try:
            yield
        finally:
            with suppress(OSError):  # Windows does not delete an open file, but then the release does
                (folder / _LOCK_FILE).unlink()


@contextmanager
def workspace(folder: Path) -> Iterator[Path]:
    """Where a run is to write. If `folder` has a model, that run stays as it is until the new one has succeeded."""
    with claimed(folder):
        rerun = folder / RERUN_FOLDER
        if not (folder / MODEL_FILE).exists() and latest_attempt(folder) == folder:
            yield folder
            return
        log.info("%s holds an earlier run, which will be kept", folder)
        yield rerun
        with naming(folder):
            if (folder / MODEL_FILE).exists():
                kept = next_earlier(folder)
                move(_RESULTS, folder, kept)
                log.warning("the earlier run in this folder is now in %s", kept)
            move(reversed(_RESULTS), rerun, folder)
        with suppress(OSError):
            rerun.rmdir()


def next_earlier(folder: Path) -> Path:
    """Where to keep what is now in `folder`."""
    return next_numbered(folder / EARLIER_FOLDER)


def next_numbered(folder: Path) -> Path:
    """The first of `folder`/1, `folder`/2 and so on that does not exist."""
    return next(path for number in count(1) if not (path := folder / str(number)).exists())


def move(names: Iterable[str], source: Path, target: Path) -> None:
    target.mkdir(parents=True, exist_ok=True)
    for name in names:
        if (source / name).is_dir():
            shutil.rmtree(target / name, ignore_errors=True)  # left by a move that was cut short
        if (source / name).exists():
            (source / name).replace(target / name)
