"""What the commands share: messages on stderr, and errors without tracebacks."""

import errno
import io
import logging
import os
import re
import shlex
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from charrec.commands.runtime import allow_mps_fallback, keep_freed_memory
from charrec.core.waiting import wait_briefly
from charrec.errors import CharrecError

log = logging.getLogger(__name__)

INTERRUPTED = 130  # the exit status after Ctrl-C


class _Messages(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        level = f"{record.levelname.lower()}: " if record.levelno >= logging.WARNING else ""
        print(level + record.getMessage(), file=sys.stderr)


_MESSAGES = _Messages()


def show_messages() -> None:
    """Send charrec's log to stderr. Under torchrun, only the first rank speaks unless something fails."""
    logger = logging.getLogger("charrec")
    is_first = os.environ.get("RANK", "0") == "0"
    logger.setLevel(logging.INFO if is_first else logging.WARNING)  # any rank may record warnings in the data's cache
    logger.addHandler(_MESSAGES)
    _MESSAGES.setLevel(logging.NOTSET if is_first else logging.ERROR)


@contextmanager
def muted() -> Iterator[None]:
    """Keep the block's messages off stderr."""
    before = _MESSAGES.level
    _MESSAGES.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        _MESSAGES.setLevel(before)


@contextmanager
def exiting_on_error() -> Iterator[None]:
    """Show a refusal and exit past Hydra, which would add a preamble to it, or turn it into a warning."""
    try:
        yield
    except CharrecError as error:
        log.error("%s", error)
        raise SystemExit(1) from error


def shell_word(text: object) -> str:
    """For a command that is printed to be typed. cmd.exe takes no single quotes."""
    if sys.platform != "win32":
        return shlex.quote(str(text))
    return f'"{text}"' if re.search(r"[^\w.:\\/+-]", str(text)) else str(text)


def run_command(command: Callable[[], int]) -> int:
    """Run a command, and return its exit status."""
    wait_briefly()
    allow_mps_fallback()
    keep_freed_memory()
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Results are UTF-8 whatever the locale, and a file name goes out as the bytes it came in as.
        sys.stdout.reconfigure(encoding="utf-8", errors="surrogateescape")
    show_messages()
    try:
        status = command()
        sys.stdout.flush()
        return status
    except CharrecError as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    except (MemoryError, RuntimeError) as error:
        if isinstance(error, RuntimeError) and not re.search("can't allocate memory|out of memory", str(error)):
            raise
        holder = "the GPU has too little free" if re.search("CUDA|MPS", str(error)) else "this machine has too little"
        print(f"error: {holder} memory for these settings and this data", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return INTERRUPTED
    except OSError as error:  # the reader, such as `head`, may have had enough; Windows calls that an invalid argument
        if not isinstance(error, BrokenPipeError) and (sys.platform, error.errno) != ("win32", errno.EINVAL):
            raise
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
