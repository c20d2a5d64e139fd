"""The fixed table of component names. Configs and model files choose from it and can name nothing else."""

import pkgutil
from functools import cache
from importlib import import_module
from typing import Any, TypeVar

from charrec.core.component import Component, Model, Step
from charrec.core.settings import from_settings
from charrec.errors import CharrecError

C = TypeVar("C", bound=Component)


def make_step(name: Any, settings: Any) -> Step:
    return from_settings(_look_up("features", Step, name), settings, f"features.{name}")


def make_model(name: Any, settings: Any) -> Model:
    return from_settings(_look_up("models", Model, name), settings, "model")


def _look_up(package: str, base: type[C], name: Any) -> type[C]:
    table = {key: kind for key, kind in _table(package).items() if issubclass(kind, base)}
    if not isinstance(name, str) or name not in table:
        raise CharrecError(f"{name!r} is not among the {package}: {', '.join(sorted(table))}")
    return table[name]


@cache
def _table(package: str) -> dict[str, type[Component]]:
    """The named components in charrec's own `package`, so that a new method is one new file."""
    parent = import_module(f"charrec.{package}")
    modules = [import_module(f"{parent.__name__}.{found.name}") for found in pkgutil.iter_modules(parent.__path__)]
    return {
        member.name: member
        for module in modules
        for member in vars(module).values()
        if isinstance(member, type) and issubclass(member, Component) and "name" in vars(member)
    }
