"""`charrec list` prints all that can be chosen by name."""

import sys
import textwrap
from argparse import Namespace
from itertools import takewhile
from pathlib import Path
from typing import Any, NamedTuple

from charrec.commands.console import print_json
from charrec.commands.hydra.config import CONF
from charrec.core.installed import SHIPPED, installed_plugins
from charrec.data.text.charsets import NAMED_SETS

_WIDTH = 80

Entry = dict[str, Any]  # a `name`, and the facts about it


class _Section(NamedTuple):
    key: str  # in JSON
    heading: str
    entries: list[Entry]
    template: str  # of the text beside an entry's name
    if_empty: str = "none"


def run(options: Namespace) -> int:
    """Run the command, and return its exit status."""
    sections = _sections()
    if options.json:
        print_json({section.key: section.entries for section in sections})
    else:
        print("\n\n".join(map(_format_section, sections)))
    return 0


def _sections() -> list[_Section]:
    sets = [{"name": name, "size": len(characters())} for name, characters in NAMED_SETS.items()]
    models = [{"name": name, "description": description} for name, description in SHIPPED.items()]
    return [
        _Section("experiments", "Experiments (charrec train experiment=NAME)", _presets("experiment"), "{description}"),
        _Section("studies", "Studies (charrec train -m study=NAME)", _presets("study"), "{description}"),
        _Section("character_sets", "Character sets and their sizes (data.characters=NAME)", sets, "{size:6,}"),
        _Section("models", "Shipped models (charrec read NAME PATH)", models, "{description}"),
        _Section("plugins", "Plug-ins", _plugins(), "{kind} from {source}", "none is installed or registered"),
    ]


def _presets(group: str) -> list[Entry]:
    return [{"name": file.stem, "description": _description(file)} for file in sorted((CONF / group).glob("*.yaml"))]


def _description(file: Path) -> str:
    """Return the first of the comments that open a config, after Hydra's own directive."""
    opening = takewhile(lambda line: line.startswith("#"), file.read_text("utf-8").splitlines())
    comments = (line.lstrip("# ") for line in opening)
    return next((comment for comment in comments if not comment.startswith("@")), "")


def _plugins() -> list[Entry]:
    # The registry imports torch. If it is not imported yet, nothing has been registered.
    if "charrec.core.registry" not in sys.modules and not installed_plugins():
        return []
    from charrec.core.component import Model
    from charrec.core.registry import plugins

    return [
        {"name": kind.name, "kind": "model" if issubclass(kind, Model) else "step", "source": source}
        for kind, source in plugins().items()
    ]


def _format_section(section: _Section) -> str:
    width = max((len(entry["name"]) for entry in section.entries), default=0)
    rows = [
        _format_row(f"  {entry['name']:{width}}  ", section.template.format_map(entry)) for entry in section.entries
    ]
    return "\n".join([section.heading, *(rows or [f"  {section.if_empty}"])])


def _format_row(name: str, facts: str) -> str:
    return textwrap.fill(name + facts, _WIDTH, subsequent_indent=" " * min(len(name), _WIDTH // 2))
