"""This module names the files of a run's folder, and lets a run use that folder without losing what it holds."""

import json
import logging
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any

from charrec.core.locks import locked
from charrec.core.ownership import TEXT_SIGNATURE, is_own_file
from charrec.core.paths import MODEL_FILE
from charrec.core.writing import check_replaceable, check_writable, move_files, write_atomically
from charrec.errors import CharrecError, error_prefix

log = logging.getLogger(__name__)

METRICS_FILE = "metrics.json"
REPORT_FILE = "report.html"
HISTORY_FILE = "history.csv"
ANSWERS_FILE = "answers.csv"  # a row for each test sample
EVENTS_FOLDER = "tensorboard"
CHECKPOINT_FILE = "checkpoint.pt"  # until the run ends
ERROR_FILE = "error.txt"  # of a sweep's failed job; the first line is the cause
SKIPPED_FILE = "skipped.txt"  # of a job whose method cannot take the data, in a sweep of methods; it says why
TRACE_FILE = "trace.json"  # torch.profiler's
RECORD_FOLDER = ".hydra"  # how the run was started, in the files that Hydra would write
CONFIG_FILE = f"{RECORD_FOLDER}/config.yaml"
HYDRA_FILE = f"{RECORD_FOLDER}/hydra.yaml"
OVERRIDES_FILE = f"{RECORD_FOLDER}/overrides.yaml"
RERUN_FOLDER = "rerun"  # the files of an unfinished run in a folder that has a model already
EARLIER_FOLDER = "earlier"  # holds a numbered folder for each run, or sweep, that another has replaced

ANSWERS_HEADER = ["sample", "label", "answer", "confidence", "correct"]  # it is also that file's signature

_LOCK_FILE = ".charrec.lock"
_EXPORT_FILES = (
    "model.onnx",
    "model.line_recognizer.onnx",
    "model.detector.onnx",
)  # what `charrec export` writes by default
# The model leaves first and arrives last, so that a crash never leaves it beside another run's metrics.
_RESULT_FILES = (
    MODEL_FILE,
    METRICS_FILE,
    ANSWERS_FILE,
    REPORT_FILE,
    HISTORY_FILE,
    OVERRIDES_FILE,
    HYDRA_FILE,
    CONFIG_FILE,
)
# These overrides say where and how a run is carried out, and do not change what it learns.
_EXECUTION_OVERRIDES = (
    "device=",
    "data.cache=",
    "trainer.threads=",
    "trainer.checkpoint_seconds=",
    "trainer.tensorboard=",
    "trainer.compile=",
    "report=",
    "hydra.",
    "hydra/",
)


def read_metrics(folder: Path) -> dict[str, Any]:
    """Return the content of a finished run's metrics.json."""
    with error_prefix(folder / METRICS_FILE):
        try:
            return json.loads((folder / METRICS_FILE).read_bytes())
        except ValueError as error:
            raise CharrecError(f"damaged ({error}); delete it to run the job again") from error


def write_cause(path: Path, cause: str) -> None:
    """Write why a job has no result to its error.txt or skipped.txt."""
    write_atomically(path, f"{cause.rstrip()}\n\n{TEXT_SIGNATURE}\n")


def result_overrides(overrides: Iterable[str]) -> list[str]:
    """Return the overrides that can change a run's result, leaving out those such as the device and the folder."""
    return [each for each in overrides if not each.lstrip("+").startswith(_EXECUTION_OVERRIDES)]


def override_keys(overrides: Iterable[str]) -> set[str]:
    """Return the keys that the overrides set or add."""
    return {each.lstrip("+").partition("=")[0] for each in overrides}


def latest_attempt(folder: Path) -> Path:
    """Return the folder that has the record of the last run that was started in `folder`."""
    return folder / RERUN_FOLDER if (folder / RERUN_FOLDER / RECORD_FOLDER).is_dir() else folder


def is_finished(folder: Path) -> bool:
    """Return whether the last run that was started in `folder` has ended with a result."""
    has_stopped = (folder / CHECKPOINT_FILE).exists() or latest_attempt(folder) != folder
    return (folder / METRICS_FILE).exists() and not has_stopped and not is_own_file(folder / ERROR_FILE)


@contextmanager
def lock_folder(folder: Path) -> Iterator[None]:
    """Keep other runs out of `folder`. The system releases the lock if the process dies."""
    with ExitStack() as stack:
        with error_prefix(folder):
            folder.mkdir(parents=True, exist_ok=True)
            if not stack.enter_context(locked(folder / _LOCK_FILE)):
                raise CharrecError("another run is using this folder; wait for it, or choose another")
        try:
            yield
        finally:
            with suppress(OSError):  # Windows does not delete an open file, but then the release does
                (folder / _LOCK_FILE).unlink()


@contextmanager
def workspace(folder: Path) -> Iterator[Path]:
    """Lock `folder`, and yield the folder in which a run is to write.

    If `folder` has a model already, that run stays in place until the new one has succeeded, and then moves to
    `earlier/`. A folder in which the run would replace somebody else's file is refused.
    """
    with lock_folder(folder):
        check_replaceable(folder / name for name in (*_RESULT_FILES, CHECKPOINT_FILE))
        if not (folder / MODEL_FILE).exists() and latest_attempt(folder) == folder:
            yield folder
            return

        check_writable(next_earlier(folder))
        rerun = folder / RERUN_FOLDER
        with lock_folder(rerun):  # the user may have given that very name to another run
            check_replaceable(rerun / name for name in _RESULT_FILES)
            if (rerun / METRICS_FILE).exists():
                _archive_run(rerun, next_earlier(folder))

            log.info("%s holds an earlier run, which will be kept", folder)
            yield rerun

            _archive_run(folder, next_earlier(folder))
            move_files(_own_results(rerun)[::-1], rerun, folder)
        with suppress(OSError):
            rerun.rmdir()


def _archive_run(folder: Path, archive: Path) -> None:
    """Move the results in `folder`, if there are any, to `archive`."""
    if names := _own_results(folder):
        move_files(names, folder, archive)
        log.warning("the earlier run in %s is now in %s", folder, archive)


def _own_results(folder: Path) -> list[str]:
    """Return the relative paths of the results that charrec wrote in `folder`, with the model first."""
    events = [f"{EVENTS_FOLDER}/{file.name}" for file in (folder / EVENTS_FOLDER).glob("*")]
    return [name for name in (*_RESULT_FILES, *_EXPORT_FILES, TRACE_FILE, *events) if is_own_file(folder / name)]


def own_run_files(folder: Path) -> list[Path]:
    """Return all that charrec wrote for the runs in `folder`, including the unfinished and the earlier ones."""
    places = [folder, folder / RERUN_FOLDER, *(folder / EARLIER_FOLDER).glob("*")]
    results = [place / name for place in places for name in _own_results(place)]

    others = [folder / name for name in (CHECKPOINT_FILE, ERROR_FILE, SKIPPED_FILE)]
    return [*results, *filter(is_own_file, others)]


def next_earlier(folder: Path) -> Path:
    """Return the unused folder in which to keep the run or the sweep that is now in `folder`."""
    return next_numbered(folder / EARLIER_FOLDER)


def next_numbered(folder: Path) -> Path:
    """Return the first of `folder`/1, `folder`/2 and so on that does not exist."""
    paths = (folder / str(number) for number in count(1))
    return next(path for path in paths if not path.exists())
