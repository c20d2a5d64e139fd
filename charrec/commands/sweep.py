"""The start and the end of a sweep."""

import logging
import shutil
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

from charrec.commands.console import exiting_on_error, shell_word
from charrec.commands.launch import Launch
from charrec.commands.overrides import CONFIG_ERRORS, reworded
from charrec.errors import CharrecError
from charrec.report.sweep.jobs import read_jobs
from charrec.training.runfolder import claimed
from charrec.training.sweepfolder import CACHE_FOLDER, Plan, holds_sweep, set_aside, write_plan

log = logging.getLogger(__name__)


class Sweep(ExitStack):
    """What a sweep holds while it runs. Hydra makes its callbacks itself, so they find this as `Sweep.current`."""

    current: "Sweep | None" = None

    def __init__(self, launch: Launch) -> None:
        super().__init__()
        self.launch = launch
        self.folder: Path | None = None

    def __enter__(self) -> "Sweep":
        Sweep.current = self
        return super().__enter__()

    def __exit__(self, kind: Any, *rest: Any) -> bool | None:
        Sweep.current = None
        if kind is KeyboardInterrupt and self.folder:
            log.info("\nto go on with the whole sweep: %s", self.launch.resume_hint(self.folder))
        return super().__exit__(kind, *rest)

    def begin(self, config: DictConfig) -> None:
        folder, plan = Path(config.hydra.sweep.dir), _planned_jobs(config)
        self.enter_context(claimed(folder))
        if holds_sweep(folder) and not self.launch.resumed:
            _check_jobs(config, plan)  # a mistyped sweep must not displace a finished one
            if kept := set_aside(folder, plan):
                log.warning("the earlier sweep in this folder is now in %s, and is no part of this one", kept)
        write_plan(folder, plan)
        self.folder = folder


class SweepNotices(Callback):
    """Claims a sweep's folder, and ends it by naming the jobs that failed, with a non-zero exit if any did.

    Hydra would turn an ordinary exception in either step into a warning.
    """

    def on_multirun_start(self, config: DictConfig, **kwargs: Any) -> None:
        with exiting_on_error():
            if Sweep.current:
                Sweep.current.begin(config)

    def on_multirun_end(self, config: DictConfig, **kwargs: Any) -> None:
        if sys.exception():  # Hydra 1.4 calls this for a refused or interrupted sweep too
            return
        sweep = Path(config.hydra.sweep.dir)
        shutil.rmtree(sweep / CACHE_FOLDER, ignore_errors=True)
        if not (Sweep.current and Sweep.current.launch.subcommand == "benchmark"):  # that command summarises itself
            log.info("for a table and curves: charrec summarize %s", shell_word(sweep))

        with exiting_on_error():
            jobs = read_jobs(sweep, quiet=True)
            failures = [job for job in jobs if job.state == "failed"]
            for job in failures:
                log.error("failed: %s: %s", job.folder, job.cause)
            if failures:
                raise SystemExit(1)
            if all(job.state == "skipped" for job in jobs):
                raise CharrecError("none of the methods can take this data")


def _check_jobs(config: DictConfig, plan: Plan) -> None:
    loader = GlobalHydra.instance().config_loader()
    try:
        for overrides in plan:
            loader.load_sweep_config(config, overrides)
    except CONFIG_ERRORS as error:
        raise CharrecError(reworded(error)) from error


def _planned_jobs(config: DictConfig) -> Plan:
    """The overrides of each job; none for a sweeper that chooses them as it goes."""
    sweeper: Any = get_class(config.hydra.sweeper._target_)
    if not hasattr(sweeper, "split_arguments"):
        return []
    given: Any = OmegaConf.to_container(config.hydra.overrides.task)
    arguments = [*(f"{key}={value}" for key, value in (config.hydra.sweeper.params or {}).items()), *given]
    parsed = OverridesParser.create(GlobalHydra.instance().config_loader()).parse_overrides(arguments)
    return [list(filter_overrides(job)) for batch in sweeper.split_arguments(parsed, None) for job in batch]
