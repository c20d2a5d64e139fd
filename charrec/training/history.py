"""Writing a run's history as it goes: a CSV file, and on request TensorBoard's events."""

import csv
import io
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from charrec.core.writing import write_atomically
from charrec.errors import CharrecError, error_prefix
from charrec.loop import History
from charrec.runs.run_folder import EVENTS_FOLDER, HISTORY_FILE

_OURS = ".charrec"  # ends the name of an events file


class HistoryWriter:
    """Called with the history so far, it writes what is new. Its first call replaces whatever the folder had."""

    def __init__(self, folder: Path, tensorboard: bool = False) -> None:
        if tensorboard and not find_spec("tensorboard"):
            raise CharrecError("trainer.tensorboard needs the tensorboard extra: pip install tensorboard")
        self.folder, self.tensorboard = folder, tensorboard
        self.columns: list[str] = []
        self.written = 0
        self.events: Any = None

    def __call__(self, history: History) -> None:
        new = history[self.written :]
        columns = list(dict.fromkeys([*self.columns, *(key for row in new for key in row)]))
        if columns == self.columns:
            with (
                error_prefix(self.folder),
                (self.folder / HISTORY_FILE).open("a", encoding="utf-8", newline="") as file,
            ):
                csv.DictWriter(file, columns).writerows(new)
        else:  # each stage brings figures of its own
            csv.DictWriter(text := io.StringIO(), columns).writerows([{key: key for key in columns}, *history])
            write_atomically(self.folder / HISTORY_FILE, text.getvalue())
        if self.tensorboard:
            self._add_events(new)
        self.columns, self.written = columns, len(history)

    def close(self) -> None:
        if self.events:
            self.events.close()

    def _add_events(self, rows: History) -> None:
        if self.events is None:
            from torch.utils.tensorboard import SummaryWriter

            for earlier in (self.folder / EVENTS_FOLDER).glob(f"*{_OURS}"):  # all their rows are written again
                earlier.unlink()
            self.events = SummaryWriter(str(self.folder / EVENTS_FOLDER), flush_secs=5, filename_suffix=_OURS)
        for row in rows:
            for key in row.keys() - {"stage", "epoch"}:
                self.events.add_scalar(f"{row['stage']}/{key}", row[key], row["epoch"])
