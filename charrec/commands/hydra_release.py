"""Making Hydra 1.3 and 1.4 behave alike."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import hydra
from hydra.core.global_hydra import GlobalHydra
from omegaconf import DictConfig

_IS_1_3 = hydra.__version__.startswith("1.3.")

# 1.3 warns without this argument, and 1.4 warns of it.
VERSION_BASE: dict[str, Any] = {"version_base": "1.3"} if _IS_1_3 else {}


def run_hydra(configs: Path, task: Callable[[DictConfig], Any]) -> None:
    """Run `task` as `sys.argv` says."""
    with warnings.catch_warnings():
        # 1.4 asks for a list of the targets that configs may name, but would then refuse people's own callbacks.
        warnings.filterwarnings("ignore", r".*_target_='charrec\.job\.SweepNotices' with no")
        hydra.main(str(configs), "config", **VERSION_BASE)(task)()


@contextmanager
def own_hydra(folder: Path) -> Iterator[None]:
    """The caller may be a Hydra application itself, and Hydra has room for only one."""
    callers = GlobalHydra.instance().hydra
    GlobalHydra.instance().clear()
    try:
        with hydra.initialize_config_dir(str(folder), **VERSION_BASE):
            yield
    finally:
        GlobalHydra.instance().hydra = callers


def mode_overrides(overrides: list[str]) -> list[str]:
    """What makes a study a sweep without -m, since 1.4 does not let the study's own file say so."""
    given = dict(each.partition("=")[::2] for each in overrides)
    is_needed = not _IS_1_3 and given.get("study", "null") != "null" and "hydra.mode" not in given
    return ["hydra.mode=MULTIRUN"] if is_needed else []
