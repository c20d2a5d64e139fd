"""Letting people type paths and characters plainly, though Hydra's override grammar rejects most of them."""

import os
import re
from pathlib import Path

from hydra.core.override_parser.types import Quote, QuotedString

# Their values are always text: `data.characters=007` is not the number 7.
_PATH_KEYS = {"data.train", "data.test", "hydra.run.dir", "hydra.sweep.dir"}
_TEXT_KEYS = _PATH_KEYS | {"data.characters", "data.encoding", "name"}
_LIST_KEYS = {"data.train", "data.test"}


def quote_override(argument: str, multirun: bool) -> str:
    """Quote the value of a `key=value` that holds text. Commas still sweep in a multirun, and `[a,b]` is a list."""
    key, equals, value = argument.partition("=")
    name = key.lstrip("+")
    already_quoted = len(value) > 1 and value[0] == value[-1] and value[0] in "'\""
    if not equals or name not in _TEXT_KEYS or already_quoted or value == "null":
        return argument
    sweeps = multirun and not name.startswith("hydra.")
    choices = re.findall(r"\[[^\]]*\](?=,|$)|[^,]+", value) if sweeps else [value]
    return f"{key}={','.join(_quote_choice(name, choice) for choice in choices)}"


def _quote_choice(name: str, value: str) -> str:
    if name in _LIST_KEYS and value.startswith("[") and value.endswith("]") and not Path(value).exists():
        if "'" in value[1:2] or '"' in value[1:2]:
            return value
        return f"[{','.join(_quote_choice(name, item.strip()) for item in value[1:-1].split(','))}]"
    if name in _PATH_KEYS and value.startswith("~"):
        value = os.path.expanduser(value)  # noqa: PTH111 (pathlib raises for an unknown user)
    if name == "data.characters":
        value = value.replace("${", "\\${")
    return QuotedString(value, Quote.single).with_quotes()
