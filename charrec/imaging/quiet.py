"""Keeping the image libraries' complaints off stderr, since a bad file is reported once, by name."""

import ctypes
import logging
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

from PIL import Image

_lock = threading.Lock()
_undo = ExitStack()
_users = 0


@contextmanager
def quiet_decoders() -> Iterator[None]:
    """Silence Pillow and libtiff. The settings are global, so the first thread in sets them and the last resets."""
    global _users
    with _lock:
        if not _users:
            _silence()
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _undo.close()


def _silence() -> None:
    _undo.enter_context(warnings.catch_warnings())
    warnings.filterwarnings("ignore", module=r"PIL\.")
    logger, handler = logging.getLogger("PIL"), logging.NullHandler()
    logger.addHandler(handler)
    _undo.callback(logger.removeHandler, handler)
    if set_handler := _libtiff_handler_setter():
        _undo.callback(set_handler, set_handler(None))


@cache
def _libtiff_handler_setter() -> Callable[[int | None], int | None] | None:
    """libtiff prints its errors itself, and Pillow has no switch for that. None where it is linked statically."""
    try:
        setter = ctypes.CDLL(Image.core.__file__).TIFFSetErrorHandler
    except (OSError, AttributeError):
        return None
    setter.argtypes, setter.restype = [ctypes.c_void_p], ctypes.c_void_p
    return setter
