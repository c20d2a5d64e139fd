"""This module reads overrides that are given in Python, and makes a run's settings of them without Hydra."""

import json
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any

import yaml

from charrec.core.installed import CONF
from charrec.errors import CharrecError

_TEXT_KEYS = ("data.characters", "data.credit", "data.only", "name")  # `data.only=007` is not the number 7


def flatten_overrides(overrides: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield the dotted keys and the plain values of `overrides`, which may be nested."""
    for key, value in overrides.items():
        if isinstance(value, Mapping) and value:
            yield from flatten_overrides(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", _plain_value(value, f"{prefix}{key}")


def _plain_value(value: Any, key: str) -> Any:
    """Return `value` as a config holds it: paths become text, and tuples and arrays become lists."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, list | tuple):
        return [_plain_value(item, key) for item in value]
    if value is None or isinstance(value, str | int | float) or value == {}:
        return value
    raise CharrecError(f"overrides[{key!r}] must be a number, text, a list or None, not {value!r:.60}")


def parse_override(override: str) -> tuple[str, Any]:
    """Return the key and the value of a `KEY=VALUE` of the command line."""
    key, equals, text = override.partition("=")
    if not equals:
        raise CharrecError(f"{override!r}: overrides are KEY=VALUE")

    if key not in _TEXT_KEYS or text.startswith(("'", '"')):
        with suppress(ValueError):
            return key, json.loads(text)  # YAML would take 1e-3 for text
        with suppress(yaml.YAMLError):
            return key, yaml.safe_load(text)
    return key, text


def plain_settings(overrides: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    """Return nested settings with these keys and values. The others keep their defaults, with no rejection head."""
    settings: dict[str, Any] = {"fit": {"samples": 0}}

    # As under Hydra, a preset is chosen first, wherever it stands among the overrides.
    for key, value in sorted(overrides, key=lambda override: override[0] != "distortion"):
        *groups, last = key.lstrip("+").split(".")
        if (groups or [last])[0] in ("features", "model", "experiment"):
            raise CharrecError(f"{key}: with steps and a model, give their settings to their classes")

        group = settings
        for name in groups:
            group = group.setdefault(name, {})
            if not isinstance(group, dict):
                raise CharrecError(f"{key} is not a setting")
        group[last] = _load_distortion(value) if key == "distortion" else value
    return settings


def _load_distortion(name: Any) -> dict[str, Any]:
    """Return the settings of a preset in conf/distortion, with those of the presets that it builds on."""
    files = {file.stem: file for file in sorted((CONF / "distortion").glob("*.yaml"))}
    if not isinstance(name, str) or name not in files:
        raise CharrecError(f"distortion must be one of {', '.join(files)}, not {name!r}")

    own = yaml.safe_load(files[name].read_text("utf-8"))
    bases = [_load_distortion(base) for base in own.pop("defaults", []) if base != "_self_"]
    return {key: value for settings in (*bases, own) for key, value in settings.items()}
