"""This module quotes Hydra's overrides, so that paths and characters can be typed plainly, and explains mistakes."""

import json
import os
import re
from typing import Any

from hydra.core.override_parser.types import Quote, QuotedString
from hydra.errors import HydraException
from omegaconf.errors import OmegaConfBaseException
from yaml import YAMLError

CONFIG_ERRORS = (HydraException, OmegaConfBaseException, YAMLError)  # what a wrong override or config file raises

# Their values are always text: `data.characters=007` is not the number 7.
_SOURCE_KEYS = {"data.train", "data.test"}
_CHARACTER_KEYS = {"data.characters", "data.only"}
_PATH_KEYS = _SOURCE_KEYS | {"data.cache", "hydra.run.dir", "hydra.sweep.dir"}
_TEXT_KEYS = _PATH_KEYS | _CHARACTER_KEYS | {"data.credit", "data.encoding", "name"}

_QUOTED = r"'(?:[^'\\]|\\.)*'" + r'|"(?:[^"\\]|\\.)*"'
_LIST = rf"\[(?:{_QUOTED}|[^\]])*\]"
# An interpolation that is meant: a resolver such as ${now:%H}, or one of this configuration's keys.
_REFERENCE = re.compile(
    r"\$\{(seed|name|device|(now|hydra|oc\.\w+):[^{}]*|(data|model|features|trainer|distortion)\.[\w.]+)\}"
)


def is_override(argument: str) -> bool:
    """Return whether a command-line argument is an override, rather than a flag or a flag's value."""
    return argument.startswith("~") or ("=" in argument and not argument.startswith("-"))


def explain_config_error(error: Exception) -> str:
    """Return Hydra's message without its search path, and without advice to do what charrec would then refuse."""
    if unknown := re.match(r"Could not override '([^']*)'\.\nTo append", str(error)):
        return f"{unknown[1]} is not a setting of this experiment; `charrec train experiment=NAME --help` lists them"
    if added := re.match(r"Multiple values for (\w+)|(\w+) appears more than once", str(error)):
        group = added[1] or added[2]
        return f"{group} is chosen without a plus sign: write {group}=NAME, not +{group}=NAME"
    return str(error).split("Config search path")[0].strip()


def quote_text(text: str, with_references: bool = False) -> str:
    """Return a value that Hydra takes for exactly `text`. `with_references` keeps interpolations such as ${seed}."""

    def escape(found: re.Match[str]) -> str:
        is_meant = with_references and _REFERENCE.match(text, found.end(1))
        return 2 * found[1] + ("${" if is_meant else "\\${")

    return QuotedString(re.sub(r"(\\*)\$\{", escape, text), Quote.single).with_quotes()


def format_override(key: str, value: Any) -> str:
    """Return the override that gives `key` exactly this Python value."""
    return f"{key}={_format_value(value)}"


def _format_value(value: Any) -> str:
    if isinstance(value, str):
        return quote_text(value)
    if isinstance(value, list):
        return f"[{','.join(map(_format_value, value))}]"
    return json.dumps(value)  # Hydra spells numbers, true, false, null and {} as JSON does


def quote_override(argument: str, multirun: bool) -> str:
    """Quote the value of a `key=value` that holds text. Commas still sweep in a multirun, and `[a,b]` is a list."""
    key, equals, value = argument.partition("=")
    name = key.lstrip("+")
    if not equals or name not in _TEXT_KEYS:
        return argument

    choices = [value]
    if multirun and not name.startswith("hydra."):
        choices = _split_at_commas(value, f"{_QUOTED}|{_LIST}" if name in _SOURCE_KEYS else _QUOTED) or [""]
    return f"{key}={','.join(_quote_value(name, choice) for choice in choices)}"


def _split_at_commas(value: str, unsplittable: str) -> list[str]:
    """Split `value` at its commas, except those inside an item that matches the pattern `unsplittable`."""
    return re.findall(rf"(?:^|(?<=,))(\s*(?:{unsplittable})\s*(?=,|$)|[^,]+)", value)


def _quote_value(name: str, value: str) -> str:
    """Quote one value of the key `name`. A path that exists is never taken for Hydra's syntax."""
    # os.path, since pathlib raises for an unknown user or an overlong name.
    path = os.path.expanduser(value) if name in _PATH_KEYS else value  # noqa: PTH111
    if name in _PATH_KEYS and os.path.exists(path):  # noqa: PTH110
        return quote_text(path)

    if value == "null" or (re.fullmatch(_QUOTED, value) and len(value) > 2):
        return value
    if name in _SOURCE_KEYS and re.fullmatch(_LIST, value):
        items = _split_at_commas(value[1:-1], _QUOTED)
        return f"[{','.join(_quote_value(name, item.strip()) for item in items)}]"
    return quote_text(path, with_references=True)
