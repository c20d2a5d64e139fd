"""A run in a folder, from its record to its report, for the command and for `charrec.fit` alike."""

import logging
import traceback
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from charrec.commands.record import as_begun, write_record
from charrec.data.samples import Samples
from charrec.errors import CharrecError
from charrec.nn.collective import rank
from charrec.training.experiment import Experiment, Run
from charrec.training.runfolder import CHECKPOINT_FILE, ERROR_FILE, REPORT_FILE, workspace

log = logging.getLogger(__name__)


def run_in_folder(
    folder: Path, settings: dict[str, Any], overrides: Sequence[str], hydra: Any, samples: Samples | None = None
) -> Run:
    """`hydra` is Hydra's own part of the config, for the record. `samples` stand in for `data.train`."""
    with workspace(folder) as work:
        (folder / ERROR_FILE).unlink(missing_ok=True)
        checkpoint, settings = folder / CHECKPOINT_FILE, as_begun(settings, overrides, folder)
        if not checkpoint.exists():  # or else the record is its run's, until it has accepted these settings
            write_record(work, settings, overrides, hydra)
        run = Experiment.from_config(settings).run(work, overrides, checkpoint, samples)
        write_record(work, settings, overrides, hydra)
        if rank() == 0:
            _report(run, work / REPORT_FILE)
    return run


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
