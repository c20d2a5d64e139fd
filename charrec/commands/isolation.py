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

import cloudpickle

from charrec.commands.console import run_command
from charrec.commands.runtime import importing
from charrec.errors import CharrecError

_CALL_FILE, _ERROR_FILE = "call", "error"


def in_own_process(function: Callable[[], object]) -> None:
    """It raises what `function` raises there."""
    with TemporaryDirectory() as name:
        folder = Path(name)
        (folder / _CALL_FILE).write_bytes(cloudpickle.dumps(function))

        environment = {**os.environ, "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
        status = subprocess.run([sys.executable, "-P", "-m", __name__, name], env=environment, check=False).returncode

        if (folder / _ERROR_FILE).exists():
            raise pickle.loads((folder / _ERROR_FILE).read_bytes())
    if status:
        raise CharrecError(f"its process ended with status {status}, perhaps killed for lack of memory")


def _serve(folder: Path) -> int:
    try:
        with importing():
            function = pickle.loads((folder / _CALL_FILE).read_bytes())
        function()
    except Exception as error:
        sent = error if isinstance(error, CharrecError) else RuntimeError(f"{error}\n{traceback.format_exc()}")
        (folder / _ERROR_FILE).write_bytes(pickle.dumps(sent))
    return 0


if __name__ == "__main__":
    sys.exit(run_command(lambda: _serve(Path(sys.argv[1]))))
