"""One Hydra job: a single run, or one of a sweep's."""

import logging
import os
import traceback
from pathlib import Path
from typing import Any, cast

from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from charrec.commands.console import shell_word, show_messages
from charrec.commands.record import run_overrides
from charrec.commands.runtime import keep_freed_memory
from charrec.core.atomic import write_atomically
from charrec.core.paths import MODEL_FILE
from charrec.errors import CharrecError
from charrec.training import runfolder
from charrec.training.runfolder import CHECKPOINT_FILE, ERROR_FILE, METRICS_FILE, REPORT_FILE, deciding

log = logging.getLogger(__name__)


def run_job(config: DictConfig, resumed: bool = False) -> float | None:
    """Returns the accuracy, for sweepers that optimise. In a sweep, a failure is recorded and the rest go on."""
    show_messages()  # a launcher's worker is a new process
    keep_freed_memory()
    hydra = HydraConfig.get()
    folder = Path(hydra.runtime.output_dir)
    overrides = cast(list[str], OmegaConf.to_container(hydra.overrides.task))
    if hydra.mode != RunMode.MULTIRUN:
        try:
            return _train(config, folder, overrides)
        except CharrecError as error:
            log.error("%s", error)
            raise SystemExit(1) from error  # past Hydra, which would add a preamble of its own
        except KeyboardInterrupt:
            start = "from its last checkpoint" if (folder / CHECKPOINT_FILE).exists() else "(it has no checkpoint yet)"
            log.info("\nto go on %s: charrec train --resume %s", start, shell_word(folder))
            raise
    try:
        if resumed and runfolder.is_finished(folder) and deciding(run_overrides(folder)) == deciding(overrides):
            log.info("job %s is finished already", hydra.job.num)
            return runfolder.read_metrics(folder)["accuracy"]
        log.info("job %s: %s", hydra.job.num, " ".join(overrides))
        return _train(config, folder, overrides, _share_of_cores(hydra.launcher))
    except Exception as error:
        detail = "" if isinstance(error, CharrecError) else traceback.format_exc()
        write_atomically(folder / ERROR_FILE, f"{error}\n{detail}")
        log.error("job %s: %s", hydra.job.num, error)
        return None


def _train(config: DictConfig, folder: Path, overrides: list[str], threads: int | None = None) -> float:
    # torch is slow to import, and `--help` needs none of it.
    from charrec.commands.running import run_in_folder
    from charrec.nn.collective import rank

    settings: Any = OmegaConf.to_container(config, resolve=True)
    _warn_of_unused_characters(settings["data"]["train"], overrides)
    if threads and settings["trainer"]["threads"] is None:
        settings["trainer"]["threads"] = threads
    run = run_in_folder(folder, settings, overrides, HydraConfig.get())
    if rank() == 0:
        _print_results(run.metrics, folder)
    return run.metrics["accuracy"]


def _warn_of_unused_characters(train: Any, overrides: list[str]) -> None:
    from charrec.data.fonts.sources import is_font

    given = any(each.startswith("data.characters=") for each in overrides)
    if given and not any(is_font(str(source)) for source in (train if isinstance(train, list) else [train])):
        log.warning("data.characters applies to fonts only; to keep some labels of other data, use data.only")


def _print_results(metrics: dict[str, Any], folder: Path) -> None:
    kind = "synthetic " if metrics["synthetic"] else ""
    print(f"accuracy {metrics['accuracy']:.2%} on {metrics['samples']:,} {kind}samples: {metrics['test_data']}")
    for row in metrics["noise"]:
        others = "".join(
            f" ({key.replace('_', ' ')} {value:.2%})" for key, value in row.items() if key.endswith("_accuracy")
        )
        print(f"accuracy {row['accuracy']:.2%} on {row['samples']:,} samples with {row['level']:.0%} noise{others}")
    for title, name in (("model", MODEL_FILE), ("metrics", METRICS_FILE), ("report", REPORT_FILE)):
        if (folder / name).exists():
            print(f"{title:8} {folder / name}", flush=True)


def _share_of_cores(launcher: Any) -> int | None:
    """The threads that one job may use, where jobs run side by side."""
    if "n_jobs" in launcher:
        from joblib import cpu_count, effective_n_jobs

        return max(1, cpu_count() // effective_n_jobs(launcher["n_jobs"]))
    if "cpus_per_task" in launcher:
        return launcher["cpus_per_task"] or int(os.environ.get("SLURM_CPUS_PER_TASK", "1"))
    return None
