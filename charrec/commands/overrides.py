"""Between people and Hydra's overrides: paths and characters can be typed plainly, and mistakes are explained."""

import os
import re
from pathlib import Path

from hydra.core.override_parser.types import Quote, QuotedString
from hydra.errors import HydraException
from omegaconf.errors import OmegaConfBaseException
from yaml import YAMLError

# Installed, conf/ lies inside the package; in a checkout it lies beside it.
_PACKAGE = Path(__file__).resolve().parents[1]
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"

CONFIG_ERRORS = (HydraException, OmegaConfBaseException, YAMLError)  # what a wrong override or config file raises

# Their values are always text: `data.characters=007` is not the number 7.
_SOURCE_KEYS = {"data.train", "data.test"}
_CHARACTER_KEYS = {"data.characters", "data.only"}
_PATH_KEYS = _SOURCE_KEYS | {"data.cache", "hydra.run.dir", "hydra.sweep.dir"}
_TEXT_KEYS = _PATH_KEYS | _CHARACTER_KEYS | {"data.encoding", "name"}

_QUOTED = r"'(?:[^'\\]|\\.)*'" + r'|"(?:[^"\\]|\\.)*"'
_LIST = rf"\[(?:{_QUOTED}|[^\]])*\]"
# An interpolation that is meant: a resolver such as ${now:%H}, or one of this configuration's keys.
_REFERENCE = re.compile(
    r"\$\{(seed|name|device|(now|hydra|oc\.\w+):[^{}]*|(data|model|features|trainer|distortion)\.[\w.]+)\}"
)


def is_override(argument: str) -> bool:
    return argument.startswith("~") or ("=" in argument and not argument.startswith("-"))


def reworded(error: Exception) -> str:
    """Hydra's message, without its search path or its advice to do what charrec would then refuse."""
    if unknown := re.match(r"Could not override '([^']*)'\.\nTo append", str(error)):
        return f"{unknown[1]} is not a setting of this experiment; `charrec train experiment=NAME --help` lists them"
    if added := re.match(r"Multiple values for (\w+)|(\w+) appears more than once", str(error)):
        group = added[1] or added[2]
        return f"{group} is chosen without a plus sign: write {group}=NAME, not +{group}=NAME"
    return str(error).split("Config search path")[0].strip()


def quoted(text: str, with_references: bool = False) -> str:
    """A value that Hydra takes for exactly this text; or, `with_references`, in which it still resolves those."""

    def escape(found: re.Match[str]) -> str:
        meant = with_references and _REFERENCE.match(text, found.end(1))
        return 2 * found[1] + ("${" if meant else "\\${")

    return QuotedString(re.sub(r"(\\*)\$\{", escape, text), Quote.single).with_quotes()


def quote_override(argument: str, multirun: bool) -> str:
    """Quote the value of a `key=value` that holds text. Commas still sweep in a multirun, and `[a,b]` is a list."""
    key, equals, value = argument.partition("=")
    name = key.lstrip("+")
    if not equals or name not in _TEXT_KEYS:
        return argument
    sweeps = multirun and not name.startswith("hydra.")
    choices = _split(value, f"{_QUOTED}|{_LIST}" if name in _SOURCE_KEYS else _QUOTED) if sweeps else [value]
    return f"{key}={','.join(_quote(name, choice) for choice in choices or [''])}"


def _split(value: str, whole: str) -> list[str]:
    """At commas, except those inside an item that is `whole`."""
    return re.findall(rf"(?:^|(?<=,))(\s*(?:{whole})\s*(?=,|$)|[^,]+)", value)


def _quote(name: str, value: str) -> str:
    # os.path, since pathlib raises for an unknown user or an overlong name.
    path = os.path.expanduser(value) if name in _PATH_KEYS else value  # noqa: PTH111
    exists = name in _PATH_KEYS and os.path.exists(path)  # noqa: PTH110
    if not exists:
        if value == "null" or (re.fullmatch(_QUOTED, value) and len(value) > 2):
            return value
        if name in _SOURCE_KEYS and re.fullmatch(_LIST, value):
            return f"[{','.join(_quote(name, item.strip()) for item in _split(value[1:-1], _QUOTED))}]"
    return quoted(path, with_references=not exists)
