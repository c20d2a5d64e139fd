"""Keeping the image libraries' complaints off stderr, since a bad file is reported once, by name."""

import ctypes
import logging
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import cache

from PIL import Image

from charrec.core.parallel import shared_context


@shared_context
def quiet_decoders() -> Iterator[None]:
    """Silence Pillow and libtiff."""
    with warnings.catch_warnings(), ExitStack() as undo:
        warnings.filterwarnings("ignore", module=r"PIL\.")
        logger, handler = logging.getLogger("PIL"), logging.NullHandler()
        logger.addHandler(handler)
        undo.callback(logger.removeHandler, handler)
        if set_handler := _libtiff_handler_setter():
            undo.callback(set_handler, set_handler(None))
        yield


@cache
def _libtiff_handler_setter() -> Callable[[int | None], int | None] | None:
    """libtiff prints its errors itself, and Pillow has no switch for that. None where it is linked statically."""
    try:
        setter = ctypes.CDLL(Image.core.__file__).TIFFSetErrorHandler
    except (OSError, AttributeError):
        return None
    setter.argtypes, setter.restype = [ctypes.c_void_p], ctypes.c_void_p
    return setter
