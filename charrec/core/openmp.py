"""This module limits how long torch's idle threads spin. OpenMP reads that from the environment as torch is imported.

By default a thread spins for milliseconds after each operation. On a shared machine it so uses up its turn on a core,
while the thread that it waits for has none, and a run takes several times its share. Sleeping at once is fair, but
waking slows small operations. A spin of some tens of microseconds bridges the gap between two of them, and no more.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager

# GNU's OpenMP follows the count. Those of macOS and Windows do not know it, and sleep at once.
_SHORT_SPIN = {"OMP_WAIT_POLICY": "PASSIVE", "GOMP_SPINCOUNT": "1000"}


def set_short_spin() -> bool:
    """Shorten the spin for this process and its children, unless the user has set it. Return whether it was changed."""
    if any(name in os.environ for name in _SHORT_SPIN):
        return False
    os.environ.update(_SHORT_SPIN)
    return True


@contextmanager
def short_spin() -> Iterator[None]:
    """Shorten the spin for a torch that is first imported inside the block, and then restore the environment."""
    is_changed = set_short_spin()
    try:
        yield
    finally:
        if is_changed:
            for name in _SHORT_SPIN:
                os.environ.pop(name, None)
