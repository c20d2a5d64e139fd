"""`charrec report` writes the reports that runs have skipped."""

import logging
from argparse import Namespace
from pathlib import Path

from charrec.commands.console import print_row
from charrec.core.ownership import is_own_file
from charrec.core.paths import user_path
from charrec.core.writing import check_replaceable
from charrec.errors import CharrecError
from charrec.report import write_report
from charrec.runs.restoring import restore_run
from charrec.runs.run_folder import REPORT_FILE, is_finished, lock_folder
from charrec.runs.sweep_folder import job_folders

log = logging.getLogger(__name__)


def run(options: Namespace) -> int:
    """Run the command, and return its exit status, which is 1 if any report could not be written."""
    folders = [folder for given in options.folders for folder in _finished_runs(user_path(given))]

    status = 0
    for folder in dict.fromkeys(folders):
        try:
            _write_missing_report(folder)
            print_row(folder / REPORT_FILE)
        except CharrecError as error:  # the other runs may still have their data
            log.error("%s", error)
            status = 1
    return status


def _finished_runs(root: Path) -> list[Path]:
    folders = list(filter(is_finished, job_folders(root)))
    if not folders:
        raise CharrecError(f"{root}: holds no finished run")
    return folders


def _write_missing_report(folder: Path) -> None:
    path = folder / REPORT_FILE
    if not is_own_file(path):
        with lock_folder(folder):
            check_replaceable([path])
            write_report(restore_run(folder), path)
