"""`charrec.fit` trains from Python: an experiment of the command line, or feature steps and a model of one's own.

Only an experiment needs Hydra, which is imported where it is used.
"""

import argparse
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from charrec.commands.plain_settings import flatten_overrides, parse_override, plain_settings
from charrec.commands.run_report import try_writing_report
from charrec.core.component import Model, Step
from charrec.core.paths import user_path
from charrec.data.arrays import IN_MEMORY, as_sources, samples_from_memory
from charrec.data.dataframes import select_columns
from charrec.data.samples import Samples
from charrec.errors import CharrecError
from charrec.nn.distributed import rank
from charrec.recognizer.recognizer import Recognizer
from charrec.runs.composed import ComposedExperiment
from charrec.runs.experiment import Experiment
from charrec.runs.run_folder import CHECKPOINT_FILE, REPORT_FILE, workspace

Overrides = Iterable[str] | Mapping[str, Any]


class _Default(str):
    """This is an argument's default, which can be told from the same text given by the caller."""


_DEFAULT_EXPERIMENT = _Default("chinese_print")


class _Config(NamedTuple):
    """This holds a run's settings, and what its record needs if Hydra composed them."""

    settings: dict[str, Any]
    arguments: list[str]
    hydra: dict[str, Any]


def fit(
    data: Any,
    labels: Any = None,
    *,
    experiment: str = _DEFAULT_EXPERIMENT,
    overrides: Overrides = (),
    output: str | os.PathLike[str] | None = None,
    steps: Iterable[Step] | None = None,
    model: Model | None = None,
    writers: Any = None,
) -> Recognizer:
    """Train on pictures or rows of features with their `labels`, or on anything that `data.train` takes.

    With a `model`, and perhaps `steps`, copies of those are trained, with no distortion or rejection head unless the
    `overrides` ask for them. If an `experiment` is named as well, they replace its own, and it supplies the rest.

    `overrides` are a dict, or are written as on the command line and may include `--config-dir=FOLDER`. Given `output`,
    this is a whole run in that folder, tested as `charrec train` tests. Otherwise nothing is written, or held out.

    `writers` say who wrote each of the pictures or rows. Whatever is held out then consists of whole writers.
    """
    sources = as_sources(data) if labels is None else None
    train = sources or [IN_MEMORY]
    is_composed = steps is not None or model is not None

    if writers is not None:
        if sources:
            raise CharrecError("writers go with pictures or rows; for a source that names its own, set data.split_by")
        overrides = _splitting_by_writer(overrides)

    if is_composed and experiment is _DEFAULT_EXPERIMENT:
        if model is None:
            raise CharrecError("steps need a model, as in model=Kohonen(), or an experiment that supplies one")
        config = _plain_config(train, overrides)
    else:
        config = _hydra_config(experiment, train, overrides)

    for group, component in {"features": steps, "model": model}.items():
        if component is not None and (key := _first_key_in(group, config.arguments)):
            raise CharrecError(f"{key}: it would have no effect on the objects that are given; set it on their classes")

    plan: Experiment
    if is_composed:
        plan = ComposedExperiment.from_components(config.settings, steps, model)
    else:
        plan = Experiment.from_config(config.settings)

    samples = None
    if not sources:
        data = select_columns(data, None, plan.data.ignore)
        samples = samples_from_memory(data, labels, ink=plan.data.ink, writers=writers)

    if output is None:
        return plan.train(samples)
    if is_composed:
        return _run_without_record(plan, user_path(output), samples)

    from charrec.commands.hydra.job import run_in_folder

    return run_in_folder(user_path(output), config.settings, config.arguments, config.hydra, samples).recognizer


def _splitting_by_writer(overrides: Overrides) -> Overrides:
    """Return the `overrides` after `data.split_by=writer`, which they may still change."""
    if isinstance(overrides, Mapping):
        return {"data.split_by": "writer", **overrides}
    return ["data.split_by=writer", *_as_arguments(overrides)]


def _plain_config(train: list[str], overrides: Overrides) -> _Config:
    """Return the default settings with the `overrides`, for training on the sources `train`."""
    if isinstance(overrides, Mapping):
        pairs = list(flatten_overrides(overrides))
    else:
        pairs = [parse_override(each) for each in _as_arguments(overrides)]

    for key, _ in pairs:
        _require_single_run(key)
    return _Config(plain_settings([*pairs, ("data.train", train)]), [], {})


def _hydra_config(experiment: str, train: list[str], overrides: Overrides) -> _Config:
    """Have Hydra compose `experiment` with the `overrides`, for training on the sources `train`."""
    from charrec.commands.hydra.config import compose_settings
    from charrec.commands.hydra.overrides import format_override, is_override, quote_override

    if isinstance(overrides, Mapping):
        overrides = [format_override(key, value) for key, value in flatten_overrides(overrides)]

    parser = argparse.ArgumentParser(add_help=False, exit_on_error=False)
    parser.add_argument("--config-dir", "-cd", type=lambda path: str(user_path(path).resolve()), nargs="?")
    flags, given = parser.parse_known_args(_as_arguments(overrides))
    for each in given:
        _require_single_run(each, is_override(each))

    quoted = [quote_override(each, multirun=False) for each in given]
    arguments = [f"experiment={experiment}", format_override("data.train", train), *quoted]
    settings, hydra = compose_settings(arguments, flags.config_dir)
    return _Config(settings, arguments, hydra)


def _first_key_in(group: str, arguments: list[str]) -> str | None:
    """Return the first key among `arguments` that chooses or changes the config's `group`, if there is one."""
    keys = (each.lstrip("+~").partition("=")[0] for each in arguments)
    return next((key for key in keys if key.partition(".")[0] == group), None)


def _as_arguments(overrides: Iterable[str]) -> list[str]:
    return [overrides] if isinstance(overrides, str) else list(map(str, overrides or ()))


def _require_single_run(override: str, is_well_formed: bool = True) -> None:
    """Refuse an override, or its key, that would start a sweep or replace the data."""
    if not is_well_formed or override.partition("=")[0] in ("data.train", "study"):
        raise CharrecError(f"{override!r}: overrides are KEY=VALUE for one run, and the data is the first argument")


def _run_without_record(plan: Experiment, folder: Path, samples: Samples | None) -> Recognizer:
    """Run `plan` in `folder`. No command line could repeat it, so only calling `fit` again resumes it."""
    with workspace(folder) as output:
        run = plan.run(output, (), folder / CHECKPOINT_FILE, samples)
        if plan.report and rank() == 0:
            try_writing_report(run, output / REPORT_FILE)
    return run.recognizer
