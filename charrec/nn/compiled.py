"""This module compiles plain loops with Numba.

Numba takes a while to import, so this module and the `*_rule` modules are imported only when such a loop is to run.
"""

import logging
from collections.abc import Callable
from functools import wraps
from pickle import UnpicklingError
from typing import Any, TypeVar, cast

import numpy as np
from numba import njit, types
from numba.extending import intrinsic

log = logging.getLogger(__name__)

F = TypeVar("F", bound=Callable[..., Any])

# Sums may be reordered and fused, as in any vectorised code. NaN keeps its meaning, since it marks missing values.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "reassoc"}}


def compiled_part(function: F) -> F:
    """Compile a function that only other compiled functions call. It is cached as part of them."""
    return cast(F, njit(**_OPTIONS)(function))


def compiled(function: F) -> F:
    """Compile a function on its first call, and keep the machine code on disk for later processes if that can be done.

    A cache that is unwritable or damaged costs only the time to compile.
    """
    uncached = njit(**_OPTIONS)(function)
    try:
        current = njit(cache=True, **_OPTIONS)(function)
    except RuntimeError as error:  # no folder can be written to
        log.debug("%s", error)
        current = uncached

    @wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal current
        try:
            return current(*arguments)
        except (OSError, EOFError, UnpicklingError) as error:  # the loops raise none of these, so it has not run yet
            log.debug("Numba's cache cannot be used: %s", error)
            current = uncached
            return current(*arguments)

    return cast(F, call)


@compiled_part
def unsigned_range(first: int, last: int) -> range:
    """Return a range of unsigned indices. Those cannot count from the end, so a loop over them can be vectorised."""
    return range(np.uintp(first), np.uintp(last))


def _emit_population_count(typing_context: Any, word: Any) -> Any:
    """Tell Numba to count the ones in a uint64 by the processor's own instruction."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ctpop(arguments[0])

    return types.int64(types.uint64), generate


count_ones: Any = intrinsic(_emit_population_count)  # for compiled functions only
