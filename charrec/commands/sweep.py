"""The start and the end of a sweep."""

import json
import logging
import sys
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.utils import filter_overrides
from hydra.experimental.callback import Callback
from hydra.utils import get_class
from omegaconf import DictConfig, OmegaConf

from charrec.commands.console import shell_word
from charrec.core.atomic import write_atomically
from charrec.errors import CharrecError
from charrec.training.runfolder import ERROR_FILE, METRICS_FILE, PLAN_FILE, claimed, is_left_over

log = logging.getLogger(__name__)


class Sweep(ExitStack):
    """What a sweep holds while it runs. Hydra makes its callbacks itself, so they find this as `Sweep.current`."""

    current: "Sweep | None" = None

    def __init__(self, resumed: bool) -> None:
        super().__init__()
        self.resumed = resumed
        self.folder: Path | None = None
        self.jobs: list[list[str]] = []

    def __enter__(self) -> "Sweep":
        Sweep.current = self
        return super().__enter__()

    def __exit__(self, kind: Any, *rest: Any) -> bool | None:
        Sweep.current = None
        if kind is KeyboardInterrupt and self.folder:
            log.info("\nto go on with the whole sweep: charrec train --resume %s", shell_word(self.folder))
        return super().__exit__(kind, *rest)

    def begin(self, config: DictConfig) -> None:
        folder = Path(config.hydra.sweep.dir)
        self.enter_context(claimed(folder))
        if not self.resumed and any(folder.glob(f"*/{METRICS_FILE}")):
            log.warning("%s holds an earlier sweep: each job keeps the earlier run of its number under it", folder)
        self.jobs = _planned_jobs(config)
        write_atomically(folder / PLAN_FILE, json.dumps(self.jobs, ensure_ascii=False))
        self.folder = folder


class SweepNotices(Callback):
    """Claims a sweep's folder, and ends it by naming the jobs that failed, with a non-zero exit if any did.

    Hydra would turn an ordinary exception in either step into a warning.
    """

    def on_multirun_start(self, config: DictConfig, **kwargs: Any) -> None:
        try:
            if Sweep.current:
                Sweep.current.begin(config)
        except CharrecError as error:
            log.error("%s", error)
            raise SystemExit(1) from error

    def on_multirun_end(self, config: DictConfig, **kwargs: Any) -> None:
        if sys.exception():  # Hydra 1.4 calls this for a refused or interrupted sweep too
            return
        sweep = Path(config.hydra.sweep.dir)
        log.info("for a table and curves: charrec summarize %s", shell_word(sweep))
        planned = len(Sweep.current.jobs) if Sweep.current else 0
        failures = sorted(file for file in sweep.rglob(ERROR_FILE) if not is_left_over(file.parent, sweep, planned))
        for file in failures:
            log.error("failed: %s: %s", file.parent, file.read_text("utf-8").partition("\n")[0])
        if failures:
            raise SystemExit(1)


def _planned_jobs(config: DictConfig) -> list[list[str]]:
    """The overrides of each job; none for a sweeper that chooses them as it goes."""
    sweeper: Any = get_class(config.hydra.sweeper._target_)
    if not hasattr(sweeper, "split_arguments"):
        return []
    given: Any = OmegaConf.to_container(config.hydra.overrides.task)
    arguments = [*(f"{key}={value}" for key, value in (config.hydra.sweeper.params or {}).items()), *given]
    parsed = OverridesParser.create(GlobalHydra.instance().config_loader()).parse_overrides(arguments)
    return [list(filter_overrides(job)) for batch in sweeper.split_arguments(parsed, None) for job in batch]
