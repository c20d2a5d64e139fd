"""This module locks files between processes, and carries on where a file system has no locks."""

import errno
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryFile

# How NFS, Lustre and FUSE mounts say that they have no locks.
_UNSUPPORTED = {errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP, errno.ENOSYS}


@contextmanager
def locked(path: Path, wait: bool = False) -> Iterator[bool]:
    """Hold the lock file at `path`, which the system frees if the process dies.

    It yields False if another holds it, unless it is to `wait`. Where there are no locks, nobody is kept out.
    """
    from filelock import FileLock, Timeout  # it is slow to import, and only training needs it

    if not _has_locks(path.parent):
        yield True
        return

    lock = FileLock(path, timeout=-1 if wait else 0)
    with suppress(Timeout):
        lock.acquire()
    try:
        yield lock.is_locked
    finally:
        lock.release()


def _has_locks(folder: Path) -> bool:
    """Return whether the folder's file system has locks. Without them, some releases of filelock wait for ever."""
    if sys.platform == "win32":
        return True
    import fcntl

    with TemporaryFile(dir=folder) as probe:
        try:
            fcntl.flock(probe.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            return error.errno not in _UNSUPPORTED
    return True
