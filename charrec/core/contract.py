"""This module tells the author of a component or a stage which method is missing, or returns the wrong thing."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any

from charrec.errors import CharrecError


def missing_method(owner: object, method: str) -> CharrecError:
    """Return the error for a method that `owner` should have defined."""
    return CharrecError(f"{type(owner).__name__} needs the method {method}")


def require_result(owner: type, name: str, expected: str, is_valid: Callable[[Any], bool]) -> None:
    """If `owner` defines the method `name`, have it refuse a wrong result, which would otherwise fail far from it."""
    method = vars(owner).get(name)
    if not inspect.isfunction(method):
        return

    @wraps(method)
    def checked(*arguments: Any, **keywords: Any) -> Any:
        result = method(*arguments, **keywords)
        if not is_valid(result):
            raise CharrecError(f"{owner.__name__}.{name} must return {expected}, not {result!r:.80}")
        return result

    setattr(owner, name, checked)
