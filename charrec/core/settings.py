"""This module checks values against annotations, for configs, model files and the arguments of public methods."""

import math
from collections.abc import Mapping
from dataclasses import MISSING, dataclass, fields
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, TypeVar, Union, get_args, get_origin, get_type_hints

from charrec.errors import CharrecError

T = TypeVar("T")


@dataclass(frozen=True)
class Between:
    """This annotation sets inclusive bounds on a number, as in `Annotated[int, Between(1, 64)]`."""

    low: float
    high: float = math.inf


Count = Annotated[int, Between(1)]
Share = Annotated[float, Between(0, 1)]
Amount = Annotated[float, Between(0)]

_TYPE_NAMES = {int: "a whole number", float: "a number", bool: "true or false", str: "text", NoneType: "null"}


def check_settings(instance: Any) -> None:
    """Refuse the first field of a dataclass whose value its annotation does not admit."""
    for field in fields(instance):
        annotation = field.type
        if isinstance(annotation, str):  # under `from __future__ import annotations`
            annotation = get_type_hints(type(instance), include_extras=True)[field.name]
        _check_value(field.name, getattr(instance, field.name), annotation)


def check_argument(name: str, value: Any, annotation: Any) -> None:
    """Refuse an argument whose value `annotation` does not admit. Scalars of NumPy and torch count as numbers."""
    if getattr(value, "shape", None) == ():
        value = value.item()
    _check_value(name, value, annotation)


def _check_value(name: str, value: Any, annotation: Any) -> None:
    if not _admits(annotation, value):
        raise CharrecError(f"{name} must be {_describe(annotation)}, not {value!r}")


def from_settings(kind: type[T], settings: Any, where: str) -> T:
    """Make the dataclass `kind` from a mapping. An error names the key as `where.key`."""
    if not isinstance(settings, Mapping):
        raise CharrecError(f"{where} must be a mapping of settings, not {settings!r}")
    for key in settings:
        check_key(kind, key, where)
    for field in fields(kind):  # type: ignore[arg-type]
        if field.name not in settings and field.default is field.default_factory is MISSING:
            raise CharrecError(f"{where}.{field.name} must be set")
    try:
        return kind(**settings)
    except CharrecError as error:
        raise CharrecError(f"{where}.{error}") from error


def check_key(kind: type, key: str, where: str) -> None:
    """Refuse a key that is not a field of the dataclass `kind`."""
    known = [field.name for field in fields(kind)]
    if key not in known:
        raise CharrecError(f"{where}.{key} is not a setting; {where} has: {', '.join(known) or 'none'}")


def _admits(annotation: Any, value: Any) -> bool:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return _admits(arguments[0], value) and arguments[1].low <= value <= arguments[1].high
    if origin in (Union, UnionType):
        return any(_admits(option, value) for option in arguments)
    if origin is Literal:
        return any(value == option and type(value) is type(option) for option in arguments)
    if origin is list:
        return isinstance(value, list) and all(_admits(arguments[0], item) for item in value)
    if annotation is float:
        return type(value) is int or (isinstance(value, float) and math.isfinite(value))
    if annotation is int:
        return type(value) is int
    return annotation is Any or isinstance(value, origin or annotation)


def _describe(annotation: Any) -> str:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        low, high = arguments[1].low, arguments[1].high
        bounds = f"of at least {low}" if high == math.inf else f"from {low} to {high}"
        return f"{_describe(arguments[0])} {bounds}"
    if origin in (Union, UnionType):
        return " or ".join(map(_describe, arguments))
    if origin is Literal:
        return f"one of {', '.join(map(str, arguments))}"
    if origin is list:
        return f"a list (each {_describe(arguments[0])})"
    return _TYPE_NAMES.get(annotation, annotation.__name__)
