"""This module runs a command as a process should: it tunes the process, and turns errors into an exit status."""

import gc
import os
import re
import signal
import sys
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from charrec.commands.console import guarded_streams, print_message, show_messages
from charrec.core.openmp import set_short_spin
from charrec.errors import CharrecError

T = TypeVar("T")

# As shells report them: 128 plus the number of SIGINT, SIGPIPE and SIGTERM.
_INTERRUPTED, _CLOSED_PIPE, _TERMINATED = 130, 141, 143


class _Terminated(KeyboardInterrupt):
    """SIGTERM arrived. Whatever cleans up after Ctrl-C does so for this too."""


def run_command(command: Callable[[], int]) -> int:
    """Run a command, and return its exit status. Bad input and failed output give a message, and no traceback."""
    prepare_process()

    with guarded_streams() as stdout:
        try:
            status = command()
        except SystemExit:  # argparse exits after printing its help
            stdout.flush()
            if not stdout.error:
                raise
            status = 0
        except (CharrecError, MemoryError, RuntimeError, KeyboardInterrupt) as error:
            status = _report_failure(error)

        stdout.flush()
        if stdout.is_closed_pipe:
            return status or _CLOSED_PIPE
        if stdout.error:
            print_message(f"error: standard output: {stdout.error.strerror or stdout.error}")
            return status or 1
        return status


def _report_failure(error: BaseException) -> int:
    """Say why a command ended, and return its exit status. An error that can only be a bug is raised again."""
    if isinstance(error, KeyboardInterrupt):
        is_terminated = isinstance(error, _Terminated)
        print_message("terminated" if is_terminated else "interrupted")
        return _TERMINATED if is_terminated else _INTERRUPTED

    if isinstance(error, CharrecError):
        print_message(f"error: {error}")
    elif isinstance(error, MemoryError) or re.search("can't allocate memory|out of memory", str(error)):
        holder = "the GPU has too little free" if re.search("CUDA|MPS", str(error)) else "this machine has too little"
        print_message(f"error: {holder} memory for these settings and this data")
    else:
        raise error
    return 1


@contextmanager
def exiting_on_error() -> Iterator[None]:
    """Show a `CharrecError` and exit past Hydra, which would add a preamble to it, or turn it into a warning."""
    try:
        yield
    except CharrecError as error:
        print_message(f"error: {error}")
        raise SystemExit(1) from error


@contextmanager
def stopping_on_sigterm() -> Iterator[None]:
    """Have SIGTERM stop the block as Ctrl-C does, so that its jobs are ended too. A second one kills at once."""

    def stop(*_: Any) -> None:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        raise _Terminated

    # Python cannot run a handler while a rank waits for the others, and a calling script may have its own.
    is_alone = int(os.environ.get("WORLD_SIZE", "1")) == 1
    is_main_thread = threading.current_thread() is threading.main_thread()
    if not is_alone or not is_main_thread or signal.getsignal(signal.SIGTERM) is not signal.SIG_DFL:
        yield
        return

    signal.signal(signal.SIGTERM, stop)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)


def prepare_process() -> None:
    """Make the settings that a command's process, or a worker of one, needs before it imports torch."""
    set_short_spin()
    os.environ.setdefault("PYTORCH_ENABLE_MPS_FALLBACK", "1")  # what PyTorch lacks on MPS then runs on the host
    keep_freed_memory()
    show_messages()


def keep_freed_memory() -> None:
    """Have glibc reuse a chunk's buffers, instead of returning them to the system and faulting them in again.

    It raises its own thresholds to the largest block that has been freed, up to 32 MB. This one is never touched.
    """
    bytes(31 * 2**20)


@contextmanager
def frozen_imports() -> Iterator[None]:
    """Hide what the block imports from the garbage collector, which would search it again and again, and at exit."""
    is_first = gc.isenabled() and "torch" not in sys.modules
    if is_first:
        gc.disable()
    try:
        yield
    finally:
        if is_first:
            gc.freeze()
            gc.enable()


def call_in_own_process(function: Callable[[], T]) -> T:
    """Call `function` in a new process, whose memory and start-up are then its own, and return or raise as it does."""
    # Only a benchmark needs these.
    from concurrent.futures import BrokenExecutor

    from charrec.commands.pickling import dumps
    from charrec.core.parallel import process_pool

    pickled = dumps(function)
    try:
        with process_pool(1) as pool:
            result = pool.submit(_call_in_worker, pickled).result()
            pool.shutdown()  # the next job needs its memory
    except BrokenExecutor as error:
        codes = re.search(r"exit codes of the workers are \{(.*)\}", str(error))
        status = codes[1] if codes else "unknown"
        raise CharrecError(f"its process ended with status {status}, perhaps killed for lack of memory") from error
    return result


def _call_in_worker(pickled: bytes) -> Any:
    import pickle

    prepare_process()
    try:
        with frozen_imports():
            function = pickle.loads(pickled)
        with guarded_streams():
            return function()
    except CharrecError:
        raise
    except Exception as error:  # it may not survive pickling
        raise RuntimeError(f"{error}\n{traceback.format_exc()}") from None
