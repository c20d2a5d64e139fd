"""This module prepares a sweep's folder before its first job, and reports on the sweep after its last."""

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

from charrec.commands.console import shell_quote
from charrec.commands.hydra.job_configs import reuse_compositions
from charrec.commands.hydra.launch import Launch
from charrec.commands.hydra.optimizing import maximize_accuracy
from charrec.commands.hydra.overrides import CONFIG_ERRORS, explain_config_error
from charrec.commands.process import exiting_on_error
from charrec.core.writing import check_replaceable
from charrec.errors import CharrecError
from charrec.report.sweep.jobs import read_jobs
from charrec.runs.run_folder import lock_folder
from charrec.runs.sweep_folder import PLAN_FILE, SWEEP_FILE, Plan, archive_sweep, clear_cache, holds_sweep, write_plan

log = logging.getLogger(__name__)


class Sweep(ExitStack):
    """A sweep holds the lock on its folder. Hydra makes its callbacks itself, so they find it as `Sweep.current`."""

    current: "Sweep | None" = None

    def __init__(self, launch: Launch) -> None:
        super().__init__()
        self.launch = launch
        self.folder: Path | None = None  # None until it has begun, and for a single run

    def __enter__(self) -> "Sweep":
        Sweep.current = self
        return super().__enter__()

    def __exit__(self, kind: Any, error: Any, trace: Any) -> bool | None:
        Sweep.current = None
        if isinstance(error, KeyboardInterrupt) and self.folder:
            log.info("\nto go on with the whole sweep: %s", self.launch.resume_hint(self.folder))
        return super().__exit__(kind, error, trace)

    def begin(self, config: DictConfig) -> None:
        """Lock the folder, move an earlier sweep out of the way, and record the jobs to come."""
        folder = Path(config.hydra.sweep.dir)
        plan = _planned_jobs(config)
        maximize_accuracy(config)
        reuse_compositions(GlobalHydra.instance().config_loader())

        self.enter_context(lock_folder(folder))
        check_replaceable([folder / SWEEP_FILE, folder / PLAN_FILE])

        if holds_sweep(folder) and not self.launch.resumed:
            _check_jobs(config, plan)  # a mistyped sweep must not displace a finished one
            if archive := archive_sweep(folder, plan):
                log.warning("the earlier sweep in this folder is now in %s, and is no part of this one", archive)

        write_plan(folder, plan)
        self.folder = folder


class SweepNotices(Callback):
    """This Hydra callback locks a sweep's folder, and at the end lists the jobs that failed, with a non-zero exit."""

    def on_multirun_start(self, config: DictConfig, **kwargs: Any) -> None:
        with exiting_on_error():
            if Sweep.current:
                Sweep.current.begin(config)

    def on_multirun_end(self, config: DictConfig, **kwargs: Any) -> None:
        if sys.exception():  # Hydra 1.4 calls this for a refused or interrupted sweep too
            return
        folder = Path(config.hydra.sweep.dir)
        clear_cache(folder)
        if not (Sweep.current and Sweep.current.launch.subcommand == "benchmark"):  # that command summarises itself
            log.info("for a table and curves: charrec summarize %s", shell_quote(folder))

        with exiting_on_error():
            jobs = read_jobs(folder, quiet=True)
            failures = [job for job in jobs if job.state == "failed"]
            for job in failures:
                log.error("failed: %s: %s", job.folder, job.cause)
            if failures:
                raise SystemExit(1)
            if all(job.state == "skipped" for job in jobs):
                raise CharrecError("none of the methods can take this data")


def _check_jobs(config: DictConfig, plan: Plan) -> None:
    """Compose the config of every job, to refuse a wrong override."""
    loader = GlobalHydra.instance().config_loader()
    try:
        for overrides in plan:
            loader.load_sweep_config(config, overrides)
    except CONFIG_ERRORS as error:
        raise CharrecError(explain_config_error(error)) from error


def _planned_jobs(config: DictConfig) -> Plan:
    """Return the overrides of each job, or none for a sweeper that chooses them as it goes."""
    sweeper: Any = get_class(config.hydra.sweeper._target_)
    if not hasattr(sweeper, "split_arguments"):
        return []

    of_study = [f"{key}={value}" for key, value in (config.hydra.sweeper.params or {}).items()]
    given: Any = OmegaConf.to_container(config.hydra.overrides.task)
    parsed = OverridesParser.create(GlobalHydra.instance().config_loader()).parse_overrides([*of_study, *given])
    return [list(filter_overrides(job)) for batch in sweeper.split_arguments(parsed, None) for job in batch]
