"""This module writes plain settings as `OmegaConf.to_yaml` does, but faster if PyYAML has its C library."""

import re
from typing import Any

import yaml
from omegaconf import OmegaConf

# OmegaConf reads more texts as numbers than YAML does, such as 1e3, so any that begins like one is quoted.
_NUMBER_START = re.compile(r"[-+]?[.\d]")


class _Dumper(getattr(yaml, "CSafeDumper", yaml.SafeDumper)):  # type: ignore[misc]
    def ignore_aliases(self, data: Any) -> bool:
        return True

    def represent_text(self, text: str) -> yaml.ScalarNode:
        return self.represent_scalar("tag:yaml.org,2002:str", text, "'" if _NUMBER_START.match(text) else None)


_Dumper.add_representer(str, _Dumper.represent_text)


def to_yaml(content: Any) -> str:
    """Return nested dictionaries and lists as YAML that OmegaConf reads back unchanged."""
    try:
        return yaml.dump(content, Dumper=_Dumper, allow_unicode=True, sort_keys=False)
    except (yaml.YAMLError, UnicodeError):  # an enumeration or a path, or a file's name that is not UTF-8
        return OmegaConf.to_yaml(content)
