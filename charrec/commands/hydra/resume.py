"""This module records how a run or a sweep was started, and reads that record back for `--resume`."""

import logging
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from omegaconf import OmegaConf

from charrec.commands.console import shell_quote
from charrec.commands.hydra.overrides import is_override
from charrec.commands.hydra.yaml_text import to_yaml
from charrec.core.writing import write_atomically
from charrec.errors import CharrecError, error_prefix
from charrec.runs.run_folder import (
    CHECKPOINT_FILE,
    CONFIG_FILE,
    HYDRA_FILE,
    OVERRIDES_FILE,
    is_finished,
    latest_attempt,
    result_overrides,
)
from charrec.runs.sweep_folder import SWEEP_FILE

log = logging.getLogger(__name__)

_PRESET_GROUPS = ("data", "features", "model", "distortion")
_PRESET_TRAINER_KEYS = ("validation", "patience", "balance")
_FOLDER_OVERRIDES = ("hydra.run.dir=", "hydra.sweep.dir=", "hydra.mode=")


def write_record(folder: Path, settings: Mapping[str, Any], overrides: Sequence[str], hydra: Any) -> None:
    """Write the run's `.hydra` folder. Hydra itself would write it before the folder is known to be free."""
    hydra = OmegaConf.to_container(hydra, enum_to_str=True) if OmegaConf.is_config(hydra) else hydra
    files = {CONFIG_FILE: _escape_references(settings), HYDRA_FILE: {"hydra": hydra}, OVERRIDES_FILE: list(overrides)}
    for name, content in files.items():
        write_atomically(folder / name, to_yaml(content))


def run_overrides(folder: Path) -> list[str]:
    """Return the overrides of the last run that was started in `folder`."""
    # The checkpoint comes first, since earlier releases rewrote the record.
    if (folder / CHECKPOINT_FILE).exists():
        from charrec.runs.checkpoint import saved_arguments  # it imports torch

        if arguments := saved_arguments(folder / CHECKPOINT_FILE):
            return arguments

    file = latest_attempt(folder) / OVERRIDES_FILE
    if not file.is_file():
        raise CharrecError(f"{folder}: not the folder of a run or of a sweep")
    return [str(each) for each in _load_yaml(file)]


def resumed_arguments(folder: Path, given: list[str]) -> list[str] | None:
    """Return the command line that continues the run or the sweep in `folder`, or None if the run is finished.

    It has the saved arguments, and those that are `given` now.
    """
    is_sweep = _is_sweep_folder(folder)
    saved = _sweep_overrides(folder) if is_sweep else run_overrides(folder)

    in_force = {each.partition("=")[0]: each for each in saved}.values()
    changes = " ".join(
        shell_quote(each) for each in result_overrides(filter(is_override, given)) if each not in in_force
    )
    if changes and is_sweep:
        raise CharrecError(f"{folder}: a sweep goes on with the settings that it began with, so leave out {changes}")
    if not is_sweep and is_finished(folder):
        if changes:
            raise CharrecError(f"{folder} is finished, so {changes} would change nothing; start a new run instead")
        return None

    given_again = [f"{each.partition('=')[0]}=" for each in given if not result_overrides([each])]
    replaced = (*_FOLDER_OVERRIDES, *given_again)
    if any(each.startswith("hydra/launcher=") for each in given):  # the old launcher's settings would not fit
        replaced += ("hydra.launcher.",)
    kept = [each for each in saved if not each.startswith(replaced)]

    # A job's folder goes on as a single run, even if it belongs to a study.
    place = ["-m", f"hydra.sweep.dir={folder}"] if is_sweep else [f"hydra.run.dir={folder}", "hydra.mode=RUN"]
    return [*kept, *place, *_config_flags(folder), *(each for each in given if each not in kept)]


def restore_presets(settings: dict[str, Any], overrides: Sequence[str], folder: Path) -> dict[str, Any]:
    """Return `settings` with the presets as they were when the same command began the checkpoint in `folder`."""
    record = latest_attempt(folder)
    if not all(path.exists() for path in (folder / CHECKPOINT_FILE, record / CONFIG_FILE, record / OVERRIDES_FILE)):
        return settings

    began_with = result_overrides(run_overrides(folder))
    is_its_record = began_with == result_overrides(_load_yaml(record / OVERRIDES_FILE))
    if not is_its_record or _preset_overrides(began_with) != _preset_overrides(overrides):
        return settings

    recorded = OmegaConf.create(_load_yaml(record / CONFIG_FILE))
    earlier: dict[str, Any] = {key: OmegaConf.to_container(recorded[key], resolve=True) for key in _PRESET_GROUPS}

    # Where the data is cached changes no result.
    earlier["data"].pop("cache", None)
    earlier["data"] |= {key: value for key, value in settings["data"].items() if key == "cache"}

    # A setting that the record lacks did not exist yet, and its default does as was done then.
    earlier["trainer"] = {key: value for key, value in settings["trainer"].items() if key not in _PRESET_TRAINER_KEYS}
    earlier["trainer"] |= {key: recorded.trainer[key] for key in _PRESET_TRAINER_KEYS if key in recorded.trainer}
    for key, default in (("draw", "first"), ("split_by", "sample"), ("writer_column", None), ("credit", None)):
        if key in settings["data"]:
            earlier["data"].setdefault(key, default)
    for key, amount in (("scale", 1.0), ("redrawn", 0.0)):
        if key in settings["distortion"]:
            earlier["distortion"].setdefault(key, amount)

    if changed := [key for key in earlier if earlier[key] != settings[key]]:
        log.warning("the presets of %s have changed since this run began; it keeps its own", ", ".join(changed))
    return settings | earlier


def _preset_overrides(overrides: Sequence[str]) -> list[str]:
    """Return the overrides that can change the presets of a run."""
    others = ("fit.", "noise.", "name=")
    return [each for each in result_overrides(overrides) if not each.lstrip("+~").startswith(others)]


def _is_sweep_folder(folder: Path) -> bool:
    """Return whether `folder` is a sweep's, and no single run has been stopped in it since."""
    return (folder / SWEEP_FILE).is_file() and not (folder / CHECKPOINT_FILE).exists()


def _sweep_overrides(folder: Path) -> list[str]:
    """Return a sweep's overrides, including those of Hydra's own settings, such as the launcher."""
    overrides = _load_hydra_settings(folder / SWEEP_FILE)["overrides"]
    return [*overrides["task"], *overrides["hydra"]]


def _config_flags(folder: Path) -> list[str]:
    """Return the flags by which a run or a sweep found configs other than charrec's own."""
    file = folder / SWEEP_FILE if _is_sweep_folder(folder) else latest_attempt(folder) / HYDRA_FILE
    if not file.is_file():
        return []

    hydra = _load_hydra_settings(file)
    paths = {source["provider"]: Path(source["path"]) for source in hydra["runtime"]["config_sources"]}
    flags = [f"--config-name={hydra['job']['config_name']}"]
    if "command-line" in paths:
        flags.append(f"--config-dir={paths['command-line']}")

    # charrec's own lie inside the package or beside it, and may since have moved with it.
    parent = paths["main"].parent
    if parent.is_dir() and parent.name != "charrec" and not (parent / "charrec").is_dir():
        flags.append(f"--config-path={paths['main']}")
    return flags


def _escape_references(value: Any) -> Any:
    """Escape every `${` in resolved settings, so that loading them does not resolve them again."""
    if isinstance(value, Mapping):
        return {key: _escape_references(each) for key, each in value.items()}
    if isinstance(value, list):
        return [_escape_references(each) for each in value]
    return value.replace("${", "\\${") if isinstance(value, str) else value


def _load_hydra_settings(file: Path) -> dict[str, Any]:
    content = _load_yaml(file)
    if not isinstance(content, dict) or not {"overrides", "runtime", "job"} <= set(content.get("hydra") or ()):
        raise CharrecError(f"{file}: damaged: it does not hold Hydra's settings")
    return content["hydra"]


def _load_yaml(file: Path) -> Any:
    with error_prefix(file):
        content = file.read_bytes()
        try:
            return OmegaConf.to_container(OmegaConf.create(content.decode()))
        except Exception as error:  # decoding, YAML and OmegaConf each raise their own
            raise CharrecError("damaged: not readable as YAML") from error
