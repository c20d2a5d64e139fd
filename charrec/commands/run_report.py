"""This module writes a finished run's report, without letting a failure to draw it fail the run."""

import logging
import traceback
from pathlib import Path
from typing import TYPE_CHECKING

from charrec.errors import CharrecError

if TYPE_CHECKING:
    from charrec.runs.experiment import Run

log = logging.getLogger(__name__)


def try_writing_report(run: "Run", path: Path) -> None:
    """Write the run's report. The model and its metrics are saved by now, so a failure is only a warning."""
    try:
        from charrec.report import write_report

        write_report(run, path)
    except KeyboardInterrupt:
        log.warning("stopped before the report was written; the model and its metrics are in %s", path.parent)
        raise
    except Exception as error:
        log.warning("no report was written: %s", error if isinstance(error, CharrecError) else traceback.format_exc())
