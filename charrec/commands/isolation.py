"""Calling a function in a new process, whose memory and start-up are then its own.

multiprocessing would either fork, which hangs torch's threads, or run the user's script a second time.
"""

import os
import pickle
import subprocess
import sys
import traceback
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TypeVar

import cloudpickle

from charrec.commands.console import INTERRUPTED, run_command
from charrec.commands.runtime import importing
from charrec.errors import CharrecError

T = TypeVar("T")

_CALL_FILE, _OUTCOME_FILE = "call", "outcome"


def in_own_process(function: Callable[[], T]) -> T:
    """It returns, or raises, what `function` does there."""
    with TemporaryDirectory() as name:
        folder = Path(name)
        (folder / _CALL_FILE).write_bytes(cloudpickle.dumps(function))

        environment = {**os.environ, "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
        status = subprocess.run([sys.executable, "-P", "-m", __name__, name], env=environment, check=False).returncode

        if status == INTERRUPTED:
            raise KeyboardInterrupt
        if not (folder / _OUTCOME_FILE).exists():
            raise CharrecError(f"its process ended with status {status}, perhaps killed for lack of memory")
        result, error = pickle.loads((folder / _OUTCOME_FILE).read_bytes())

    if error:
        raise error
    return result


def _serve(folder: Path) -> int:
    outcome: tuple[object, Exception | None]
    try:
        with importing():
            function = pickle.loads((folder / _CALL_FILE).read_bytes())
        outcome = function(), None
    except KeyboardInterrupt:
        return INTERRUPTED  # the caller says so
    except CharrecError as error:
        outcome = None, error
    except Exception as error:  # it may not survive pickling, and its traceback would not
        outcome = None, RuntimeError(f"{error}\n{traceback.format_exc()}")

    (folder / _OUTCOME_FILE).write_bytes(pickle.dumps(outcome))
    return 0


if __name__ == "__main__":
    sys.exit(run_command(lambda: _serve(Path(sys.argv[1]))))
