"""This module writes a run's history as it grows: to a CSV file, and on request as TensorBoard's events."""

import csv
import io
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from charrec.core.ownership import EVENTS_SUFFIX
from charrec.core.writing import remove_own_file, write_atomically
from charrec.errors import CharrecError, error_prefix
from charrec.runs.run_folder import EVENTS_FOLDER, HISTORY_FILE
from charrec.training.loop import History


class HistoryWriter:
    """A `HistoryWriter` is called with the history so far, and writes the rows that are new.

    Its first call replaces any history that the folder had.
    """

    def __init__(self, folder: Path, tensorboard: bool = False) -> None:
        if tensorboard and not find_spec("tensorboard"):
            raise CharrecError("trainer.tensorboard needs the tensorboard extra: pip install tensorboard")
        self.folder = folder
        self.tensorboard = tensorboard
        self.columns: list[str] = []
        self.rows_written = 0
        self.events: Any = None

    def __call__(self, history: History) -> None:
        new_rows = history[self.rows_written :]
        columns = list(dict.fromkeys([*self.columns, *(key for row in new_rows for key in row)]))
        if columns == self.columns:
            with (
                error_prefix(self.folder),
                (self.folder / HISTORY_FILE).open("a", encoding="utf-8", newline="") as file,
            ):
                csv.DictWriter(file, columns).writerows(new_rows)
        else:  # a stage has brought metrics of its own, so the heading changes
            text = io.StringIO()
            csv.DictWriter(text, columns).writerows([{key: key for key in columns}, *history])
            write_atomically(self.folder / HISTORY_FILE, text.getvalue())

        if self.tensorboard:
            self._add_events(new_rows)
        self.columns = columns
        self.rows_written = len(history)

    def close(self) -> None:
        """Flush and close the event file, if there is one."""
        if self.events:
            self.events.close()

    def _add_events(self, rows: History) -> None:
        if self.events is None:
            from torch.utils.tensorboard import SummaryWriter

            for earlier in (self.folder / EVENTS_FOLDER).glob(f"*{EVENTS_SUFFIX}"):  # all their rows are written again
                remove_own_file(earlier)
            self.events = SummaryWriter(str(self.folder / EVENTS_FOLDER), flush_secs=5, filename_suffix=EVENTS_SUFFIX)

        for row in rows:
            for key in row.keys() - {"stage", "epoch"}:
                self.events.add_scalar(f"{row['stage']}/{key}", row[key], row["epoch"])
