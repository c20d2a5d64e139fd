"""Locks between processes, on file systems that may have none."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

# How NFS, Lustre and FUSE mounts say that they have no locks.
_UNSUPPORTED = {errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP, errno.ENOSYS}


@contextmanager
def locked(path: Path, wait: bool = False) -> Iterator[bool]:
    """Hold the lock file at `path`, which the system frees if the process dies.

    Gives False if another holds it, unless it is to `wait`. Where there are no locks, nobody is kept out.
    """
    from filelock import FileLock, Timeout  # it is slow to import, and only training needs it

    lock, is_free = FileLock(path, timeout=-1 if wait else 0), True
    try:
        lock.acquire()
    except Timeout:
        is_free = False
    except NotImplementedError:  # older releases of filelock raise this for ENOSYS
        pass
    except OSError as error:
        if error.errno not in _UNSUPPORTED:
            raise

    try:
        yield is_free
    finally:
        lock.release()
