"""One Hydra job: a single run, or one of a sweep's."""

import logging
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, cast

from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from charrec.commands.console import exiting_on_error, show_messages
from charrec.commands.launch import Launch
from charrec.commands.record import run_overrides
from charrec.commands.resources import share_of_cores, share_of_gpus
from charrec.commands.runtime import keep_freed_memory
from charrec.core.atomic import write_atomically
from charrec.core.paths import MODEL_FILE
from charrec.errors import CharrecError, UnsuitableError
from charrec.training import runfolder
from charrec.training.runfolder import CHECKPOINT_FILE, ERROR_FILE, METRICS_FILE, REPORT_FILE, SKIPPED_FILE, deciding
from charrec.training.sweepfolder import CACHE_FOLDER, read_plan

log = logging.getLogger(__name__)

_METHOD_KEYS = ("experiment=", "model=", "features=")


def run_job(config: DictConfig, launch: Launch) -> float | None:
    """Returns the figure for a sweeper to optimise. In a sweep, a failure is recorded and the rest go on."""
    show_messages()  # a launcher's worker is a new process
    keep_freed_memory()
    hydra = HydraConfig.get()
    folder = Path(hydra.runtime.output_dir)
    overrides = cast(list[str], OmegaConf.to_container(hydra.overrides.task))
    if hydra.mode == RunMode.MULTIRUN:
        return _in_sweep(config, folder, overrides, launch)

    try:
        with exiting_on_error():
            return _objective(_train(config, folder, overrides, launch))
    except KeyboardInterrupt:
        start = "from its last checkpoint" if (folder / CHECKPOINT_FILE).exists() else "(it has no checkpoint yet)"
        log.info("\nto go on %s: %s", start, launch.resume_hint(folder))
        raise


def _in_sweep(config: DictConfig, folder: Path, overrides: list[str], launch: Launch) -> float | None:
    hydra = HydraConfig.get()
    try:
        if launch.resumed and (finished := _finished_metrics(folder, overrides)):
            log.info("job %s is finished already", hydra.job.num)
            return _objective(finished)
        log.info("job %s: %s", hydra.job.num, " ".join(overrides))
        metrics = _train(config, folder, overrides, launch)
    except Exception as error:
        if isinstance(error, UnsuitableError) and _compares_methods(_sweep_folder(hydra)):
            write_atomically(folder / SKIPPED_FILE, f"{error}\n")
            log.info("job %s is skipped: %s", hydra.job.num, error)
        else:
            detail = "" if isinstance(error, CharrecError) else traceback.format_exc()
            write_atomically(folder / ERROR_FILE, f"{error}\n{detail}")
            log.error("job %s: %s", hydra.job.num, error)
        return None

    if metrics["validation_accuracy"] is None and not read_plan(_sweep_folder(hydra)):
        log.warning("with no validation data, the sweeper is optimising the test accuracy; set trainer.validation")
    return _objective(metrics)


def _finished_metrics(folder: Path, overrides: list[str]) -> dict[str, Any] | None:
    """As the first rank finds them. The others have no folder, and must pass over the same jobs."""
    from charrec.nn.collective import share_from_first_rank

    is_finished = runfolder.is_finished(folder) and deciding(run_overrides(folder)) == deciding(overrides)
    return share_from_first_rank(runfolder.read_metrics(folder) if is_finished else None)


def _sweep_folder(hydra: Any) -> Path:
    """With `hydra.job.chdir`, a relative path no longer leads there."""
    return Path(hydra.runtime.cwd, hydra.sweep.dir)


def _objective(metrics: dict[str, Any]) -> float:
    """The validation accuracy where there is one: choosing by the test accuracy would make it too high."""
    validation = metrics.get("validation_accuracy")
    return metrics["accuracy"] if validation is None else validation


def _compares_methods(sweep: Path) -> bool:
    return len({tuple(each for each in job if each.startswith(_METHOD_KEYS)) for job in read_plan(sweep)}) > 1


def _train(config: DictConfig, folder: Path, overrides: list[str], launch: Launch) -> dict[str, Any]:
    """Returns the run's metrics."""
    # torch is slow to import, and `--help` needs none of it.
    from charrec.commands.running import benchmark_in_folder, run_in_folder
    from charrec.nn.collective import rank

    launch.register_components()
    hydra = HydraConfig.get()
    settings: Any = OmegaConf.to_container(config, resolve=True)
    _warn_of_unused_characters(settings["data"]["train"], overrides)

    with _sweeps_resources(settings, hydra):
        if settings.get("benchmark", {}).get("enabled"):
            return benchmark_in_folder(folder, settings, overrides, OmegaConf.to_container(hydra), launch)
        metrics = run_in_folder(folder, settings, overrides, hydra, warm_up=hydra.mode == RunMode.MULTIRUN).metrics
    if rank() == 0:
        _print_results(metrics, folder)
    return metrics


@contextmanager
def _sweeps_resources(settings: dict[str, Any], hydra: Any) -> Iterator[None]:
    """Where `settings` leave it open, give a sweep's job the sweep's cache, and its share of the cores and GPUs."""
    if hydra.mode != RunMode.MULTIRUN:
        yield
        return

    shared = _sweep_folder(hydra) / CACHE_FOLDER
    if settings["data"].get("cache") is None:
        settings["data"]["cache"] = str(shared)
    if settings["trainer"]["threads"] is None:
        settings["trainer"]["threads"] = share_of_cores(hydra.launcher)

    with share_of_gpus(settings["device"], hydra.launcher, hydra.job.num, shared) as settings["device"]:
        yield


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
    if held_out := metrics["validation_samples"]:
        log.info("validation: %.2f%% of %s held-out samples", 100 * metrics["validation_accuracy"], f"{held_out:,}")

    for title, name in (("model", MODEL_FILE), ("metrics", METRICS_FILE), ("report", REPORT_FILE)):
        if (folder / name).exists():
            print(f"{title:8} {folder / name}", flush=True)
