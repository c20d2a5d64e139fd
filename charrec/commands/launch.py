"""What a job needs to know of the command that launched it, perhaps from another process."""

import sys
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, get_type_hints

from charrec.commands.console import shell_word


@dataclass(frozen=True)
class Launch:
    subcommand: str = "train"
    resumed: bool = False
    components: list[Any] = field(default_factory=list)  # the classes that the calling script has registered
    program: list[str] | None = None  # the words typed before the arguments; None if code gave the arguments

    @classmethod
    def of(cls, subcommand: str, arguments: list[str], resumed: bool) -> "Launch":
        registry = sys.modules.get("charrec.core.registry")  # if it is not imported, nothing is registered
        components = registry.registered_by_hand() if registry else []
        for component in components:
            _resolve_annotations(component)

        return cls(subcommand, resumed, components, _program(subcommand, arguments))

    def register_components(self) -> None:
        """In a worker, which has been sent the classes but has not run the script."""
        from charrec.core.registry import register  # it imports torch, and `--help` needs none of it

        for component in self.components:
            register(component)

    def resume_hint(self, folder: Path) -> str:
        """What goes on with `folder`. The `charrec` command does not know a script's components."""
        if not self.components:
            return f"charrec {self.subcommand} --resume {shell_word(folder)}"
        if self.program:
            return " ".join(map(shell_word, [*self.program, "--resume", folder]))
        return f"register your components, then call charrec.cli.main({[self.subcommand, '--resume', str(folder)]})"


def _program(subcommand: str, arguments: list[str]) -> list[str] | None:
    typed = sys.argv[1:]
    script = sys.orig_argv[: len(sys.orig_argv) - len(typed)]
    if typed[:1] == [subcommand]:
        return [*script, subcommand]
    return script if typed and typed == arguments else None  # the script calls `charrec.train.main`


def _resolve_annotations(component: Any) -> None:
    """Under `from __future__ import annotations` they are text, whose names only the script's own process knows."""
    if texts := [each for each in fields(component) if isinstance(each.type, str)]:
        hints = get_type_hints(component, include_extras=True)
        for each in texts:
            each.type = hints[each.name]
