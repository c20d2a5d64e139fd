"""How torch's threads wait for each other. OpenMP reads that from the environment, once, as torch is imported.

By default a thread spins for milliseconds after each operation. On a shared machine it so uses up its turn on a core,
while the thread that it waits for has none, and a run takes several times its share. Sleeping at once is fair, but
waking slows small operations. A spin of some tens of microseconds bridges the gap between two of them, and no more.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager

# GNU's OpenMP follows the count. Those of macOS and Windows do not know it, and sleep at once.
_BRIEFLY = {"OMP_WAIT_POLICY": "PASSIVE", "GOMP_SPINCOUNT": "1000"}


def wait_briefly() -> bool:
    """For this process and those that it starts, unless the user has chosen. Returns whether it is ours to choose."""
    if any(name in os.environ for name in _BRIEFLY):
        return False
    os.environ.update(_BRIEFLY)
    return True


@contextmanager
def waiting_briefly() -> Iterator[None]:
    """For a torch that is first imported inside the block. The environment is left as it was."""
    is_ours = wait_briefly()
    try:
        yield
    finally:
        for name in _BRIEFLY if is_ours else ():
            os.environ.pop(name, None)
