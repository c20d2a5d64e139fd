"""This module is what the commands print with: results on stdout, messages on stderr, and streams that may fail."""

import errno
import io
import json
import logging
import math
import os
import re
import shlex
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TextIO

_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f]")
_CONTROLS_IN_MESSAGES = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")  # a message may have tabs and several lines
# The controls that `json` lets through, and the surrogates that stand for a file name's bytes if it is not UTF-8.
_UNSAFE_IN_JSON = re.compile(r"[\x7f-\x9f\ud800-\udfff]")


def escape_controls(text: object, controls: re.Pattern[str] = _CONTROLS) -> str:
    """Spell out control characters, so that a file's name or a label can neither drive the terminal nor forge a row."""
    return controls.sub(lambda found: ascii(found[0])[1:-1], str(text))


def text_row(*fields: object) -> str:
    """Return one line of results, with tabs between its fields and with control characters spelt out."""
    return "\t".join(map(escape_controls, fields))


def json_row(value: Any) -> str:
    """Return one line of JSON, which is valid UTF-8 whatever the file names in it."""
    text = json.dumps(value, ensure_ascii=False)
    return _UNSAFE_IN_JSON.sub(lambda found: f"\\u{ord(found[0]):04x}", text)


def print_row(*fields: object) -> None:
    """Print the fields as `text_row` joins them."""
    print(text_row(*fields))


def print_json(value: Any) -> None:
    """Print the value as `json_row` writes it."""
    print(json_row(value))


def shell_quote(text: object) -> str:
    """Quote a word of a command that is printed for the user to type. cmd.exe takes no single quotes."""
    if sys.platform != "win32":
        return shlex.quote(str(text))
    return f'"{text}"' if re.search(r"[^\w.:\\/+-]", str(text)) else str(text)


def print_message(message: str) -> None:
    """Print a message on stderr, with control characters spelt out."""
    print(escape_controls(message, _CONTROLS_IN_MESSAGES), file=sys.stderr)


class _MessageHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        level = f"{record.levelname.lower()}: " if record.levelno >= logging.WARNING else ""
        print_message(level + record.getMessage())


_HANDLER = _MessageHandler()


def show_messages() -> None:
    """Send charrec's log to stderr. Under torchrun, ranks other than the first show only their errors."""
    logger = logging.getLogger("charrec")
    is_first = os.environ.get("RANK", "0") == "0"
    logger.setLevel(logging.INFO if is_first else logging.WARNING)  # any rank may record warnings in the data's cache
    logger.addHandler(_HANDLER)
    _HANDLER.setLevel(logging.NOTSET if is_first else logging.ERROR)


@contextmanager
def muted() -> Iterator[None]:
    """Keep the block's messages off stderr."""
    before = _HANDLER.level
    _HANDLER.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        _HANDLER.setLevel(before)


@contextmanager
def only_warnings(seconds: float = math.inf, heading: str = "") -> Iterator[None]:
    """Show only the warnings and errors of the block, until it has lasted `seconds`. `heading` precedes the first."""
    deadline = time.monotonic() + seconds

    def is_shown(record: logging.LogRecord) -> bool:
        nonlocal heading
        if record.levelno < logging.WARNING and time.monotonic() < deadline:
            return False

        if heading:
            print_message(heading)
            heading = ""
        return True

    _HANDLER.addFilter(is_shown)
    try:
        yield
    finally:
        _HANDLER.removeFilter(is_shown)


class GuardedStream:
    """A guarded stream keeps its first error in `error`, and discards all later output, instead of raising.

    A closed pipe or a full disk under stdout so cannot stop a command that has files of its own to finish.
    """

    def __init__(self, stream: TextIO | None) -> None:
        self.stream = stream or io.StringIO()  # Python gives None for a stream that was closed from the start
        self.error: OSError | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self.stream, name)

    @property
    def is_closed_pipe(self) -> bool:
        """Whether the error only means that the reader, such as `head`, has had enough."""
        codes = (errno.EPIPE, errno.EINVAL) if sys.platform == "win32" else (errno.EPIPE,)
        return isinstance(self.error, BrokenPipeError) or (self.error is not None and self.error.errno in codes)

    def write(self, text: str) -> int:
        self._attempt(self.stream.write, text)
        return len(text)

    def flush(self) -> None:
        self._attempt(self.stream.flush)

    def _attempt(self, operation: Callable[..., object], *arguments: str) -> None:
        if self.error:
            return
        try:
            operation(*arguments)
        except OSError as error:
            self.error = error
            # Python flushes the stream once more as it exits, and would print that error.
            with suppress(OSError), open(os.devnull, "wb") as nowhere:  # noqa: PTH123
                os.dup2(nowhere.fileno(), self.stream.fileno())


@contextmanager
def guarded_streams() -> Iterator[GuardedStream]:
    """Guard stdout and stderr inside the block, and yield the guard of stdout."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Results are UTF-8 whatever the locale, and a file name goes out as the bytes that it came in as.
        sys.stdout.reconfigure(encoding="utf-8", errors="surrogateescape")

    before = sys.stdout, sys.stderr
    stdout = GuardedStream(sys.stdout)
    sys.stdout, sys.stderr = stdout, GuardedStream(sys.stderr)
    try:
        yield stdout
    finally:
        stdout.flush()
        sys.stdout, sys.stderr = before


def flush_results() -> bool:
    """Send what has been printed on its way, and return whether stdout still takes output."""
    sys.stdout.flush()
    return not (isinstance(sys.stdout, GuardedStream) and sys.stdout.error)
