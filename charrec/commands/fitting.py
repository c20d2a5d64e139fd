"""`charrec.fit`: training from Python, with the settings of the command line."""

import argparse
import os
from collections.abc import Iterable
from functools import lru_cache
from typing import Any

from hydra import compose
from omegaconf import DictConfig, OmegaConf

from charrec.commands.declared import with_declared_settings
from charrec.commands.hydra_release import own_hydra
from charrec.commands.overrides import CONF, CONFIG_ERRORS, is_override, quote_override, quoted, reworded
from charrec.commands.running import run_in_folder
from charrec.core.paths import user_path
from charrec.data.arrays import IN_MEMORY, as_sources, from_memory
from charrec.data.frames import chosen_columns
from charrec.errors import CharrecError
from charrec.recognizer import Recognizer
from charrec.training.experiment import Experiment


def fit(
    data: Any,
    labels: Any = None,
    *,
    experiment: str = "chinese_print",
    overrides: Iterable[str] = (),
    output: str | os.PathLike[str] | None = None,
) -> Recognizer:
    """Train on pictures or rows of features with their `labels`, or on anything that `data.train` takes.

    `overrides` are written as on the command line, and may include `--config-dir=FOLDER`. Given `output`, this is a
    whole run in that folder, tested as `charrec train` tests. Otherwise nothing is written, or held out for a test.
    """
    parser = argparse.ArgumentParser(add_help=False, exit_on_error=False)
    parser.add_argument("--config-dir", "-cd", type=lambda path: str(user_path(path).resolve()), nargs="?")
    flags, given = parser.parse_known_args(
        [overrides] if isinstance(overrides, str) else list(map(str, overrides or ()))
    )
    if stray := [each for each in given if not is_override(each) or each.startswith(("data.train=", "study="))]:
        raise CharrecError(f"{stray[0]!r}: overrides are KEY=VALUE for one run, and the data is the first argument")
    sources = as_sources(data) if labels is None else None
    train = f"data.train=[{','.join(map(quoted, sources or [IN_MEMORY]))}]"
    arguments = [f"experiment={experiment}", train, *(quote_override(each, False) for each in given)]
    settings, hydra = composed(arguments, flags.config_dir)
    plan = Experiment.from_config(settings)
    samples = None if sources else from_memory(chosen_columns(data, None, plan.data.ignore), labels, ink=plan.data.ink)
    if output is None:
        return plan.train(samples)
    return run_in_folder(user_path(output), settings, arguments, hydra, samples).recognizer


def composed(arguments: list[str], config_dir: str | None = None) -> tuple[dict[str, Any], dict[str, Any]]:
    """The run's settings, and Hydra's own."""
    arguments = with_declared_settings(arguments, [f"--config-dir={config_dir or ''}"])
    try:
        # Composing takes longer than a small run, but the user's own configs may be edited between two calls.
        config = (_compose if config_dir else _compose_once)(tuple(arguments), config_dir)
        whole: Any = OmegaConf.to_container(config)
        hydra = whole.pop("hydra")
        if whole["name"] == "${hydra:runtime.choices.experiment}":  # it resolves only inside a Hydra job
            whole["name"] = hydra["runtime"]["choices"]["experiment"]
        return OmegaConf.to_container(OmegaConf.create(whole), resolve=True), hydra  # type: ignore[return-value]
    except CONFIG_ERRORS as error:
        raise CharrecError(reworded(error)) from error


def _compose(arguments: tuple[str, ...], config_dir: str | None) -> DictConfig:
    if config_dir and not os.path.isdir(config_dir):  # noqa: PTH112
        raise CharrecError(f"{config_dir}: no such folder of configs")
    search = [f"hydra.searchpath=[{quoted(f'file://{config_dir}')}]"] if config_dir else []
    with own_hydra(CONF):
        return compose("config", [*arguments, *search], return_hydra_config=True)


_compose_once = lru_cache(64)(_compose)
