"""`charrec.fit` trains from Python, with the settings of the command line."""

import argparse
import os
from collections.abc import Iterable
from typing import Any

from charrec.commands.hydra.config import compose_settings
from charrec.commands.hydra.job import run_in_folder
from charrec.commands.hydra.overrides import is_override, quote_override, quote_text
from charrec.core.paths import user_path
from charrec.data.arrays import IN_MEMORY, as_sources, samples_from_memory
from charrec.data.dataframes import select_columns
from charrec.errors import CharrecError
from charrec.recognizer.recognizer import Recognizer
from charrec.runs.experiment import Experiment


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
    given, config_dir = _parse_overrides(overrides)
    sources = as_sources(data) if labels is None else None
    train = f"data.train=[{','.join(map(quote_text, sources or [IN_MEMORY]))}]"
    arguments = [f"experiment={experiment}", train, *(quote_override(each, multirun=False) for each in given)]

    settings, hydra = compose_settings(arguments, config_dir)
    plan = Experiment.from_config(settings)
    samples = (
        None
        if sources
        else samples_from_memory(select_columns(data, None, plan.data.ignore), labels, ink=plan.data.ink)
    )

    if output is None:
        return plan.train(samples)
    return run_in_folder(user_path(output), settings, arguments, hydra, samples).recognizer


def _parse_overrides(overrides: Iterable[str]) -> tuple[list[str], str | None]:
    """Return the overrides, and the folder after `--config-dir`. Those that cannot serve a single run are refused."""
    parser = argparse.ArgumentParser(add_help=False, exit_on_error=False)
    parser.add_argument("--config-dir", "-cd", type=lambda path: str(user_path(path).resolve()), nargs="?")
    arguments = [overrides] if isinstance(overrides, str) else list(map(str, overrides or ()))
    flags, given = parser.parse_known_args(arguments)

    for each in given:
        if not is_override(each) or each.startswith(("data.train=", "study=")):
            raise CharrecError(f"{each!r}: overrides are KEY=VALUE for one run, and the data is the first argument")
    return given, flags.config_dir
