"""`charrec summarize`."""

import logging
import shutil
import sys
from argparse import Namespace

from charrec.core.atomic import write_atomically
from charrec.core.paths import user_path
from charrec.errors import CharrecError
from charrec.report.sweep.jobs import read_jobs
from charrec.report.sweep.plot import summary_png
from charrec.report.sweep.summary import summarize
from charrec.report.sweep.tables import csv_table, printable, text_table

log = logging.getLogger(__name__)


def run(options: Namespace) -> int:
    sweep = user_path(options.sweep)
    jobs = read_jobs(sweep)
    summary, lost = summarize(jobs), [job for job in jobs if job.outcome is None]
    if summary.figures:
        print(text_table(summary, shutil.get_terminal_size().columns if sys.stdout.isatty() else None))
    if lost:
        print(f"\n{len(lost)} of {len(jobs)} jobs gave no result:")
    for job in lost:
        settings = [f"{key}={value}" for key, value in (job.overrides or {}).items() if key in (*summary.keys, "seed")]
        print(printable(" ".join([str(job.folder), *settings]) + f": {job.fault}"))
    if not summary.figures:
        raise CharrecError(f"{sweep}: no job has a result to summarise")
    write_atomically(sweep / "summary.csv", csv_table(summary))
    write_atomically(sweep / "summary.png", summary_png(summary))
    log.info("\ntable    %s\npicture  %s", sweep / "summary.csv", sweep / "summary.png")
    return 0
