"""This module pickles a script's own functions and classes, for worker processes that do not run the script."""

import io
import pkgutil
import sys
from contextlib import suppress
from types import ModuleType
from typing import Any

import cloudpickle


def dumps(value: object) -> bytes:
    """Return a pickle of `value`, with all that it uses of the script. `pickle.loads` reads it."""
    file = io.BytesIO()
    _Pickler(file).dump(value)
    return file.getvalue()


def pickling_error(value: object) -> Exception | None:
    """Return what keeps `value` from being pickled, if anything does."""
    try:
        dumps(value)
    except Exception as error:  # an object's own `__reduce__` may raise anything
        return error
    return None


class _Pickler(cloudpickle.Pickler):
    """This pickler also sends a module by name if its type is a subclass of `ModuleType`, as cloudpickle cannot.

    PyTorch has many, such as `torch.classes` and `torch.ops`. A function need not even use one: cloudpickle takes it
    for a dependency of any that names both `torch` and, say, `data.classes`.
    """

    def reducer_override(self, value: Any) -> Any:
        if issubclass(type(value), ModuleType) and type(value) is not ModuleType and (name := _importable_name(value)):
            return pkgutil.resolve_name, (name,)
        return super().reducer_override(value)


def _importable_name(module: ModuleType) -> str | None:
    """Return the dotted name by which another process finds `module`, or None if it has none."""
    for name, imported in list(sys.modules.items()):
        if imported is module:
            return f"{name}:"  # the colon says that all of the name is to be imported

    # Some are only attributes of a module, as `torch.ops.aten` is.
    with suppress(ImportError, AttributeError, ValueError):
        if pkgutil.resolve_name(module.__name__) is module:
            return module.__name__
    return None
