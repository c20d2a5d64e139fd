"""One Hydra job: a single run, or one of a sweep's."""

import logging
import os
import shlex
import traceback
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hydra.core.hydra_config import HydraConfig
from hydra.experimental.callback import Callback
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from charrec.commands.console import show_messages
from charrec.commands.runtime import keep_freed_memory
from charrec.core.atomic import write_atomically
from charrec.errors import CharrecError
from charrec.training.runfolder import CHECKPOINT_FILE, ERROR_FILE, METRICS_FILE, REPORT_FILE

if TYPE_CHECKING:
    from charrec.training.experiment import Run

log = logging.getLogger(__name__)


def run_job(config: DictConfig) -> float | None:
    """Returns the accuracy, for sweepers that optimise. In a sweep, a failure is recorded and the rest go on."""
    show_messages()  # a launcher's worker is a new process
    keep_freed_memory()
    hydra = HydraConfig.get()
    folder = Path(hydra.runtime.output_dir)
    (folder / ERROR_FILE).unlink(missing_ok=True)  # also when a sweep's failed job is resumed on its own
    if hydra.mode != RunMode.MULTIRUN:
        try:
            return _train(config, folder)
        except CharrecError as error:
            log.error("%s", error)
            raise SystemExit(1) from error  # past Hydra, which would add a preamble of its own
    log.info("job %s: %s", hydra.job.num, " ".join(hydra.overrides.task))
    try:
        return _train(config, folder, _share_of_cores(hydra.launcher))
    except Exception as error:
        detail = "" if isinstance(error, CharrecError) else traceback.format_exc()
        write_atomically(folder / ERROR_FILE, f"{error}\n{detail}")
        log.error("job %s: %s", hydra.job.num, error)
        return None


class SweepNotices(Callback):
    """Warns of a used folder, and ends a sweep by naming the jobs that failed, with a non-zero exit if any did."""

    def on_multirun_start(self, config: DictConfig, **kwargs: Any) -> None:
        if any(Path(config.hydra.sweep.dir).glob(f"*/{METRICS_FILE}")):
            log.warning(
                "%s holds an earlier sweep: its jobs are replaced by number, and any others stay",
                config.hydra.sweep.dir,
            )

    def on_multirun_end(self, config: DictConfig, **kwargs: Any) -> None:
        sweep = Path(config.hydra.sweep.dir)
        log.info("for a table and curves: charrec summarize %s", shlex.quote(str(sweep)))
        failures = sorted(sweep.rglob(ERROR_FILE))
        for file in failures:
            log.error("failed: %s: %s", file.parent, file.read_text("utf-8").partition("\n")[0])
        if failures:
            raise SystemExit(1)  # Hydra would turn an ordinary exception here into a warning


def _train(config: DictConfig, folder: Path, threads: int | None = None) -> float:
    # torch is slow to import, and `--help` needs none of it.
    from charrec.nn.collective import rank
    from charrec.training.experiment import Experiment

    settings: Any = OmegaConf.to_container(config, resolve=True)
    _warn_of_unused_characters(settings["data"]["train"])
    if threads and settings["trainer"]["threads"] is None:
        settings["trainer"]["threads"] = threads
    try:
        run = Experiment.from_config(settings).run(folder, HydraConfig.get().overrides.task)
    except KeyboardInterrupt:
        start = "from its last checkpoint" if (folder / CHECKPOINT_FILE).exists() else "(it has no checkpoint yet)"
        log.info("\nto go on %s: charrec train --resume %s", start, shlex.quote(str(folder)))
        raise
    if rank() == 0:
        _print_results(run.metrics, folder)
        _report(run, folder / REPORT_FILE)
    return run.metrics["accuracy"]


def _warn_of_unused_characters(train: Any) -> None:
    from charrec.data.fonts.sources import is_font

    given = any(each.startswith("data.characters=") for each in HydraConfig.get().overrides.task)
    if given and not any(is_font(str(source)) for source in (train if isinstance(train, list) else [train])):
        log.warning("data.characters applies to fonts only; to keep some labels of other data, use data.only")


def _report(run: "Run", path: Path) -> None:
    """The model and its metrics are written by now, so a failure to draw is only a warning."""
    try:
        from charrec.report import write_report

        path.unlink(missing_ok=True)  # an earlier run's must not pass for this one's
        write_report(run, path)
    except Exception as error:
        log.warning("no report was written: %s", error if isinstance(error, CharrecError) else traceback.format_exc())
    else:
        print(f"report   {path}", flush=True)


def _print_results(metrics: dict[str, Any], folder: Path) -> None:
    from charrec.modelfile import MODEL_FILE

    kind = "synthetic " if metrics["synthetic"] else ""
    print(f"accuracy {metrics['accuracy']:.2%} on {metrics['samples']:,} {kind}samples: {metrics['test_data']}")
    for row in metrics["noise"]:
        others = "".join(
            f" ({key.replace('_', ' ')} {value:.2%})" for key, value in row.items() if key.endswith("_accuracy")
        )
        print(f"accuracy {row['accuracy']:.2%} on {row['samples']:,} samples with {row['level']:.0%} noise{others}")
    print(f"model    {folder / MODEL_FILE}\nmetrics  {folder / METRICS_FILE}", flush=True)


def _share_of_cores(launcher: Any) -> int | None:
    """The threads that one job may use, where jobs run side by side."""
    if "n_jobs" in launcher:
        from joblib import cpu_count, effective_n_jobs

        return max(1, cpu_count() // effective_n_jobs(launcher["n_jobs"]))
    if "cpus_per_task" in launcher:
        return launcher["cpus_per_task"] or int(os.environ.get("SLURM_CPUS_PER_TASK", "1"))
    return None
