"""This module finds components by name. Configs and model files choose among them, and can import nothing."""

import logging
import pkgutil
from collections.abc import Mapping
from functools import cache
from importlib import import_module
from types import ModuleType
from typing import Any, TypeVar

from charrec.core.component import Component, Model, Step
from charrec.core.installed import installed_plugins
from charrec.core.settings import check_key, from_settings
from charrec.errors import CharrecError

log = logging.getLogger(__name__)

C = TypeVar("C", bound=Component)

# A class's defaults are its paper's. Where a config or an old model file leaves one of these out, it has always meant
# the value given here.
_NETWORK_DEFAULTS = {
    "loss": "cross_entropy",
    "smoothing": 0.0,
    "optimizer": "adamw",
    "rate": 0.003,
    "schedule": "triangle",
    "weight_decay": 0.0,
    "batch_size": 128,
    "epochs": 10,
    "min_steps": 1,
    "max_steps": None,
}
_CONFIG_DEFAULTS = {
    "ga_bp": {**_NETWORK_DEFAULTS, "crossover": "all_genes", "mutated_share": 0.05},
    "cnn": _NETWORK_DEFAULTS,
    "syllable_cnn": _NETWORK_DEFAULTS,
}

_registered: dict[tuple[str, str], type[Component]] = {}  # by package and name
_providers: dict[type[Component], str] = {}  # the distribution that each installed plug-in came from


def register(cls: type[C]) -> type[C]:
    """Make a `Model` or a `Step` of your own known, by its `name`, to configs and model files. It can decorate."""
    if not isinstance(cls, type) or not issubclass(cls, Model | Step):
        raise CharrecError(f"only a subclass of charrec.Model or charrec.Step can be registered, not {cls!r}")
    name, package = vars(cls).get("name"), _package(cls)
    if not isinstance(name, str) or not name.replace("-", "_").isidentifier():
        raise CharrecError(f'{cls.__name__} needs a name of its own, one word: name: ClassVar[str] = "mine"')
    if _built_in(package).get(name, cls) is not cls:
        raise CharrecError(f"{cls.__name__}: {name!r} is the name of one of charrec's own {package}; choose another")
    # A notebook's cell may be run again, which makes another class of the same name.
    if (taken := _registered.get((package, name), cls)).__qualname__ != cls.__qualname__:
        raise CharrecError(f"{cls.__name__}: {name!r} is taken by {taken.__module__}.{taken.__qualname__}")
    _registered[package, name] = cls
    return cls


def registered_by_hand() -> list[type[Component]]:
    """Return the components that no installed plug-in provides, and that another process would so not know."""
    return [kind for kind in _registered.values() if kind not in _providers]


def plugins() -> dict[type[Component], str]:
    """Return every component from outside charrec, with the distribution or the module that it comes from."""
    _register_installed()
    return {kind: _providers.get(kind, kind.__module__) for kind in _registered.values()}


def is_known(component: Component) -> bool:
    """Return whether the component's name leads back to its class, as loading a model needs."""
    kind = _table(_package(type(component))).get(getattr(component, "name", ""))
    return kind is not None and kind.__qualname__ == type(component).__qualname__


def provider(component: Component) -> str | None:
    """Return what must be installed or imported to have this component, or None if it is charrec's own."""
    kind = type(component)
    is_own = _built_in(_package(kind)).get(component.name) is kind
    return None if is_own else _providers.get(kind, f"{kind.__module__}.{kind.__qualname__}")


def make_step(name: Any, settings: Any, plugin: Any = None) -> Step:
    """Make the feature step of this name with these settings."""
    return from_settings(_look_up(Step, name, plugin), settings, f"features.{name}")


def make_model(name: Any, settings: Any, plugin: Any = None) -> Model:
    """Make the model of this name with these settings."""
    kind = _look_up(Model, name, plugin)
    if isinstance(settings, Mapping):
        settings = {**_CONFIG_DEFAULTS.get(name, {}), **settings}
    return from_settings(kind, settings, "model")


def check_step_key(name: Any, key: str) -> None:
    """Refuse a key that is no setting of the feature step of this name."""
    check_key(_look_up(Step, name, None), key, f"features.{name}")


def check_model_key(name: Any, key: str) -> None:
    """Refuse a key that is no setting of the model of this name."""
    check_key(_look_up(Model, name, None), key, "model")


def _look_up(base: type[C], name: Any, plugin: Any) -> type[C]:
    """Return the class of this name. `plugin` is where a model file says that it comes from, and is only quoted."""
    package = _package(base)
    table = {key: kind for key, kind in _table(package).items() if issubclass(kind, base)}
    if isinstance(name, str) and name in table:
        return table[name]
    if plugin is not None:
        raise CharrecError(
            f"needs the plug-in {plugin!r:.200} for {name!r:.80}: install it, or import it and call charrec.register"
        )
    raise CharrecError(f"{name!r} is not among the {package}: {', '.join(sorted(table))}; is a plug-in missing?")


def _package(kind: type[Component]) -> str:
    return "models" if issubclass(kind, Model) else "features"


def _table(package: str) -> dict[str, type[Component]]:
    _register_installed()
    return {name: kind for (where, name), kind in _registered.items() if where == package} | _built_in(package)


@cache
def _built_in(package: str) -> dict[str, type[Component]]:
    """Return the named components in charrec's own `package`, so that a new method is one new file."""
    parent = import_module(f"charrec.{package}")
    modules = [import_module(f"{parent.__name__}.{found.name}") for found in pkgutil.iter_modules(parent.__path__)]
    return {kind.name: kind for module in modules for kind in _defined_in(module)}


@cache
def _register_installed() -> None:
    """Register every installed plug-in, whatever is being looked for, so that no file decides what is imported."""
    for entry in installed_plugins():
        try:
            target = entry.load()
            for kind in _defined_in(target) if isinstance(target, ModuleType) else [target]:
                _providers[register(kind)] = entry.dist.name if entry.dist else entry.value
        except Exception as error:  # a broken plug-in must not stop those who do not use it
            log.warning("the plug-in %s could not be loaded: %s", entry.value, error)


def _defined_in(module: ModuleType) -> list[type[Component]]:
    return [
        member
        for member in vars(module).values()
        if isinstance(member, type) and issubclass(member, Component) and "name" in vars(member)
        if f"{member.__module__}.".startswith(f"{module.__name__}.")
    ]
