"""This module shows progress on stderr: a bar on a terminal, and a line now and then in a log."""

import io
import logging
import sys

from tqdm import tqdm

_SECONDS_A_LINE = 30.0


def progress_bar(description: str, total: int | None, unit: str = " samples", delay: float = 0.0) -> tqdm:
    """Return a bar that shows after `delay` seconds if charrec's logger is at INFO, as the command line sets it."""
    is_wanted = logging.getLogger("charrec").isEnabledFor(logging.INFO) and sys.stderr is not None
    if not is_wanted or getattr(sys.stderr, "isatty", bool)():
        return tqdm(desc=description, total=total, unit=unit, leave=False, delay=delay, disable=not is_wanted)

    timing = {"delay": _SECONDS_A_LINE, "mininterval": _SECONDS_A_LINE, "maxinterval": _SECONDS_A_LINE, "miniters": 1}
    return tqdm(
        desc=description, total=total, unit=unit, leave=False, file=_LineWriter(), ncols=0, position=0, **timing
    )


class _LineWriter(io.TextIOBase):
    """This stream starts a new line where a bar would draw over itself."""

    def write(self, text: str) -> int:
        if line := text.strip():
            print(line, file=sys.stderr, flush=True)
        return len(text)
