"""A run in a folder, from its record to its report, for the command and for `charrec.fit` alike."""

import logging
import time
import traceback
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from charrec.commands.console import muted
from charrec.commands.isolation import in_own_process
from charrec.commands.launch import Launch
from charrec.commands.record import as_begun, write_record
from charrec.data.samples import Samples
from charrec.data.splits import load_splits
from charrec.errors import CharrecError
from charrec.nn.collective import rank, world_size
from charrec.training.experiment import Experiment, Run
from charrec.training.runfolder import CHECKPOINT_FILE, ERROR_FILE, REPORT_FILE, SKIPPED_FILE, read_metrics, workspace

log = logging.getLogger(__name__)


def run_in_folder(
    folder: Path,
    settings: dict[str, Any],
    overrides: Sequence[str],
    hydra: Any,
    samples: Samples | None = None,
    **timing: Any,
) -> Run:
    """`hydra` is Hydra's own part of the config, for the record. The other arguments are `Experiment.run`'s."""
    with workspace(folder) as work:
        for outcome in (ERROR_FILE, SKIPPED_FILE):
            (folder / outcome).unlink(missing_ok=True)
        checkpoint, settings = folder / CHECKPOINT_FILE, as_begun(settings, overrides, folder)
        if not checkpoint.exists():  # or else the record is its run's, until it has accepted these settings
            write_record(work, settings, overrides, hydra)
        run = Experiment.from_config(settings).run(work, overrides, checkpoint, samples, **timing)
        write_record(work, settings, overrides, hydra)
        if rank() == 0:
            _report(run, work / REPORT_FILE)
    return run


def benchmark_in_folder(
    folder: Path, settings: dict[str, Any], overrides: Sequence[str], hydra: Any, launch: Launch
) -> dict[str, Any]:
    """As `run_in_folder`, but in a process of its own. Returns the metrics."""
    if world_size() > 1:
        raise CharrecError("a benchmark measures one process at a time; start it without torchrun")
    reading_seconds = _fill_cache(settings)
    in_own_process(partial(_benchmark, launch, folder, settings, overrides, hydra, reading_seconds=reading_seconds))

    metrics = read_metrics(folder)
    log.info("accuracy %.2f%%, after %.1f s of training", 100 * metrics["accuracy"], metrics["seconds"]["training"])
    return metrics


def _fill_cache(settings: dict[str, Any]) -> float | None:
    """Read the data here, so that the memory of decoding it is not laid on the first job. Returns the seconds."""
    with muted(), suppress(CharrecError):  # the job says it all again
        plan, started = Experiment.from_config(settings), time.perf_counter()
        if plan.data.cache:
            load_splits(plan.data, plan.seed).make_test()
            return time.perf_counter() - started
    return None


def _benchmark(launch: Launch, *arguments: Any, reading_seconds: float | None) -> None:
    launch.register_components()
    run_in_folder(*arguments, warm_up=True, reading_seconds=reading_seconds)


def _report(run: Run, path: Path) -> None:
    """The model and its metrics are written by now, so a failure to draw is only a warning."""
    try:
        from charrec.report import write_report

        write_report(run, path)
    except KeyboardInterrupt:
        log.warning("stopped before the report was written; the model and its metrics are in %s", path.parent)
        raise
    except Exception as error:
        log.warning("no report was written: %s", error if isinstance(error, CharrecError) else traceback.format_exc())
