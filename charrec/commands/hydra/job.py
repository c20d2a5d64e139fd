"""This module carries out one Hydra job, which is a single run or one of a sweep's, from its record to its report.

torch is imported inside the functions, since it is slow to import and `--help` needs none of it.
"""

import logging
import time
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from importlib import import_module
from pathlib import Path
from statistics import mean
from typing import TYPE_CHECKING, Any, cast

from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from charrec.commands.console import flush_results, guarded_streams, muted, only_warnings, print_row
from charrec.commands.hydra.launch import Launch, share_of_cores, share_of_gpus
from charrec.commands.hydra.optimizing import trial_runs, trial_settings
from charrec.commands.hydra.resume import restore_presets, run_overrides, write_record
from charrec.commands.process import call_in_own_process, exiting_on_error, frozen_imports, prepare_process
from charrec.commands.run_report import try_writing_report
from charrec.core.paths import MODEL_FILE
from charrec.core.writing import remove_own_file
from charrec.errors import CharrecError, UnsuitableError
from charrec.runs.run_folder import (
    CHECKPOINT_FILE,
    ERROR_FILE,
    METRICS_FILE,
    REPORT_FILE,
    SKIPPED_FILE,
    is_finished,
    read_metrics,
    result_overrides,
    workspace,
    write_cause,
)
from charrec.runs.sweep_folder import CACHE_FOLDER, Plan, read_plan

if TYPE_CHECKING:
    from charrec.data.samples import Samples
    from charrec.runs.experiment import Run

log = logging.getLogger(__name__)

_METHOD_KEYS = ("experiment=", "model=", "features=")
_QUIET_SECONDS = 10  # a sweep's job says nothing but its result, unless it lasts so long that it might seem stuck

Metrics = dict[str, Any]  # as in metrics.json


def run_job(config: DictConfig, launch: Launch) -> float | None:
    """Carry out the job, and return the accuracy for a sweeper to optimise, or None if a sweep's job has none."""
    prepare_process()  # a launcher's worker is a new process
    hydra = HydraConfig.get()
    folder = Path(hydra.runtime.output_dir)
    overrides = cast(list[str], OmegaConf.to_container(hydra.overrides.task))

    if hydra.mode == RunMode.MULTIRUN:
        with guarded_streams():
            return _run_sweep_job(config, folder, overrides, launch)

    try:
        with exiting_on_error():
            _require_no_trial(config)
            metrics = _execute(config, folder, overrides, launch)
    except KeyboardInterrupt:
        start = "from its last checkpoint" if (folder / CHECKPOINT_FILE).exists() else "(it has no checkpoint yet)"
        log.info("\nto go on %s: %s", start, launch.resume_hint(folder))
        raise

    if _is_first_rank():
        _print_results(metrics, folder)
    return _objective(metrics)


def _run_sweep_job(config: DictConfig, folder: Path, overrides: list[str], launch: Launch) -> float | None:
    """Carry out one job of a sweep. A failure is recorded in its folder, so that the other jobs go on."""
    hydra = HydraConfig.get()
    plan = read_plan(_sweep_folder(hydra))  # an optimising sweeper has none
    name = " ".join([f"job {hydra.job.num}", *_swept_overrides(overrides, plan)])

    try:
        if launch.resumed and (finished := _finished_metrics(folder, overrides)):
            log.info("job %s is finished already", hydra.job.num)
            return _objective(finished)

        if plan:
            _require_no_trial(config)
        is_continued = (folder / CHECKPOINT_FILE).exists()  # it then says from where
        with only_warnings(0 if is_continued else _QUIET_SECONDS, name):
            results = [_execute(*run, launch) for run in trial_runs(config, folder, overrides)]
    except Exception as error:
        _record_failure(error, folder, hydra)
        return None if plan else 0.0  # an optimiser needs a number, and should try elsewhere

    if launch.subcommand == "benchmark":  # its table is its result
        log.info("%s: %s", name, _describe_results(results))
    elif _is_first_rank():
        print_row(f"{name}: {_describe_results(results)}")
        flush_results()

    if results[0]["validation_accuracy"] is None and not plan:
        log.warning("with no validation data, the sweeper is optimising the test accuracy; set trainer.validation")
    return mean(map(_objective, results))


def _require_no_trial(config: DictConfig) -> None:
    if trial_settings(config).runs():
        raise CharrecError(
            "trial.seeds and trial.folds are for an optimising sweeper; otherwise sweep them, as in "
            "-m seed=0,1,2 trainer.fold=0,1,2"
        )


def _record_failure(error: Exception, folder: Path, hydra: Any) -> None:
    """Say why a sweep's job has no result, on stderr and in its folder."""
    if isinstance(error, UnsuitableError) and _compares_methods(_sweep_folder(hydra)):
        log.info("job %s is skipped: %s", hydra.job.num, error)
        write_cause(folder / SKIPPED_FILE, str(error))
    else:
        log.error("job %s: %s", hydra.job.num, error)
        detail = "" if isinstance(error, CharrecError) else traceback.format_exc()
        write_cause(folder / ERROR_FILE, f"{error}\n{detail}")


def _execute(config: DictConfig, folder: Path, overrides: list[str], launch: Launch) -> Metrics:
    """Train or benchmark as `config` says, and return the metrics."""
    hydra = HydraConfig.get()
    settings: Any = OmegaConf.to_container(config, resolve=True)
    with frozen_imports():
        launch.register_components(settings)
        import_module("charrec.runs.experiment")
    _warn_of_unused_characters(settings["data"]["train"], overrides)

    with _sweep_resources(settings, hydra):
        if settings.get("benchmark", {}).get("enabled"):
            return _benchmark_in_folder(folder, settings, overrides, OmegaConf.to_container(hydra), launch)
        if settings.get("detector_only"):
            return _train_detector_in_folder(folder, settings, overrides, hydra)
        return run_in_folder(folder, settings, overrides, hydra, warm_up=hydra.mode == RunMode.MULTIRUN).metrics


def run_in_folder(
    folder: Path,
    settings: dict[str, Any],
    overrides: Sequence[str],
    hydra: Any,
    samples: "Samples | None" = None,
    **timing: Any,
) -> "Run":
    """Run the experiment of these `settings` in `folder`, with its record and its report.

    `hydra` is Hydra's own part of the config, for the record. The other arguments are `Experiment.run`'s.
    """
    from charrec.runs.experiment import Experiment

    with workspace(folder) as output:
        remove_own_file(folder / ERROR_FILE)
        remove_own_file(folder / SKIPPED_FILE)

        settings = restore_presets(settings, overrides, folder)
        with _recording_run(folder, output, settings, overrides, hydra):
            run = Experiment.from_config(settings).run(output, overrides, folder / CHECKPOINT_FILE, samples, **timing)

        if run.metrics["settings"]["report"] and _is_first_rank():
            try_writing_report(run, output / REPORT_FILE)
    return run


def _train_detector_in_folder(folder: Path, settings: dict[str, Any], overrides: Sequence[str], hydra: Any) -> Metrics:
    """Train a text detector alone in `folder`, with a record but no report, and return the metrics."""
    from charrec.runs.detector import run_detector
    from charrec.runs.experiment import Experiment

    if hydra.mode == RunMode.MULTIRUN:
        raise CharrecError("a sweep compares recognisers, and detector_only makes none; leave out -m")

    with workspace(folder) as output, _recording_run(folder, output, settings, overrides, hydra):
        return run_detector(Experiment.from_config(settings), output, overrides, folder / CHECKPOINT_FILE)


@contextmanager
def _recording_run(folder: Path, output: Path, *record: Any) -> Iterator[None]:
    """Write to `output` the record of the run in the block. `record` are `write_record`'s other arguments."""
    if (folder / CHECKPOINT_FILE).exists():  # the record stays that run's, until it has accepted these settings
        yield
        write_record(output, *record)
    else:
        write_record(output, *record)
        yield


def _benchmark_in_folder(
    folder: Path, settings: dict[str, Any], overrides: Sequence[str], hydra: Any, launch: Launch
) -> Metrics:
    """Do what `run_in_folder` does in a process of its own, and return the metrics."""
    from charrec.nn.distributed import world_size

    if world_size() > 1:
        raise CharrecError("a benchmark measures one process at a time; start it without torchrun")
    reading_seconds = _fill_cache(settings)
    call_in_own_process(partial(_run_in_worker, launch, reading_seconds, folder, settings, overrides, hydra))
    return read_metrics(folder)


def _fill_cache(settings: dict[str, Any]) -> float | None:
    """Read the data here, so that the memory of decoding it is not laid on the first job. Return the seconds."""
    from charrec.data.splits import load_splits
    from charrec.ocr.training.line_cutting import cut_lines
    from charrec.runs.experiment import Experiment

    with muted(), suppress(CharrecError):  # the job says it all again
        experiment = Experiment.from_config(settings)
        if experiment.data.cache:
            started = time.perf_counter()
            load_splits(experiment.data, experiment.seed, cut_lines=cut_lines).make_test()
            return time.perf_counter() - started
    return None


def _run_in_worker(
    launch: Launch, reading_seconds: float | None, folder: Path, settings: dict[str, Any], *record: Any
) -> None:
    with frozen_imports():
        launch.register_components(settings)
    with only_warnings(_QUIET_SECONDS, settings["name"]):
        run_in_folder(folder, settings, *record, warm_up=True, reading_seconds=reading_seconds)


@contextmanager
def _sweep_resources(settings: dict[str, Any], hydra: Any) -> Iterator[None]:
    """Where `settings` leave it open, give a sweep's job the sweep's cache, and its share of the cores and GPUs."""
    if hydra.mode != RunMode.MULTIRUN:
        yield
        return

    cache = _sweep_folder(hydra) / CACHE_FOLDER
    if settings["data"].get("cache") is None:
        settings["data"]["cache"] = str(cache)
    if settings["trainer"]["threads"] is None:
        settings["trainer"]["threads"] = share_of_cores(hydra.launcher)

    with share_of_gpus(settings["device"], hydra.launcher, hydra.job.num, cache) as device:
        settings["device"] = device
        yield


def _finished_metrics(folder: Path, overrides: list[str]) -> Metrics | None:
    """Return the job's metrics if it has finished. The first rank looks, and the others must skip the same jobs."""
    from charrec.nn.distributed import broadcast_object

    is_done = is_finished(folder) and result_overrides(run_overrides(folder)) == result_overrides(overrides)
    return broadcast_object(read_metrics(folder) if is_done else None)


def _sweep_folder(hydra: Any) -> Path:
    """Return the sweep's folder as an absolute path, since `hydra.job.chdir` may change the working folder."""
    return Path(hydra.runtime.cwd, hydra.sweep.dir)


def _objective(metrics: Metrics) -> float:
    """Return the validation accuracy if there is one, since choosing by the test accuracy would make that too high."""
    validation = metrics.get("validation_accuracy")
    return metrics["accuracy"] if validation is None else validation


def _compares_methods(sweep: Path) -> bool:
    methods = {tuple(each for each in job if each.startswith(_METHOD_KEYS)) for job in read_plan(sweep)}
    return len(methods) > 1


def _warn_of_unused_characters(train: Any, overrides: list[str]) -> None:
    from charrec.data.fonts.sources import is_font

    is_given = any(each.startswith("data.characters=") for each in overrides)
    sources = train if isinstance(train, list) else [train]
    if is_given and not any(is_font(str(source)) for source in sources):
        log.warning("data.characters applies to fonts only; to keep some labels of other data, use data.only")


def _is_first_rank() -> bool:
    from charrec.nn.distributed import rank

    return rank() == 0


def _swept_overrides(overrides: list[str], plan: Plan) -> list[str]:
    """Return those of a job's `overrides` that not every job in the `plan` has, or all if there is no plan."""
    return [each for each in overrides if not plan or not all(each in job for job in plan)]


def _describe_results(results: list[Metrics]) -> str:
    """Return a job's accuracies in one line. Those of a trial of several runs are their means."""
    first = results[0]
    kind = "synthetic " if first["synthetic"] else ""
    parts = [f"accuracy {mean(each['accuracy'] for each in results):.2%} on {first['samples']:,} {kind}samples"]

    if first["validation_accuracy"] is not None:
        parts.append(f"validation {mean(map(_objective, results)):.2%}")
    if len(results) > 1:
        parts.append(f"the mean of {len(results)} runs")
    return ", ".join(parts)


def _print_results(metrics: Metrics, folder: Path) -> None:
    kind = "synthetic " if metrics["synthetic"] else ""
    print_row(f"accuracy {metrics['accuracy']:.2%} on {metrics['samples']:,} {kind}samples: {metrics['test_data']}")
    for row in metrics["noise"]:
        others = "".join(
            f" ({key.replace('_', ' ')} {value:.2%})" for key, value in row.items() if key.endswith("_accuracy")
        )
        print(f"accuracy {row['accuracy']:.2%} on {row['samples']:,} samples with {row['level']:.0%} noise{others}")
    if held_out := metrics["validation_samples"]:
        log.info("validation: %.2f%% of %s held-out samples", 100 * metrics["validation_accuracy"], f"{held_out:,}")

    for title, name in (("model", MODEL_FILE), ("metrics", METRICS_FILE), ("report", REPORT_FILE)):
        if (folder / name).exists():
            print_row(f"{title:8} {folder / name}")
    flush_results()
