"""How a run or a sweep was started: writing that down, and reading it back to go on."""

import logging
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from omegaconf import OmegaConf

from charrec.core.atomic import write_atomically
from charrec.errors import CharrecError, naming
from charrec.training.runfolder import CHECKPOINT_FILE, OVERRIDES_FILE, RECORD_FOLDER, deciding, latest_attempt
from charrec.training.sweepfolder import SWEEP_FILE

log = logging.getLogger(__name__)

_CONFIG_FILE, _HYDRA_FILE = f"{RECORD_FOLDER}/config.yaml", f"{RECORD_FOLDER}/hydra.yaml"
_PRESETS = ("data", "features", "model", "distortion")
_OF_TRAINER = ("validation", "patience", "balance")


def write_record(folder: Path, settings: Mapping[str, Any], overrides: Sequence[str], hydra: Any) -> None:
    """Hydra would write these before the folder is known to be free."""
    files = {_CONFIG_FILE: _literal(settings), _HYDRA_FILE: {"hydra": hydra}, OVERRIDES_FILE: list(overrides)}
    for name, content in files.items():
        write_atomically(folder / name, OmegaConf.to_yaml(content))


def run_overrides(folder: Path) -> list[str]:
    """Those of the last run started in `folder`. Its checkpoint knows best: earlier releases rewrote the record."""
    if (folder / CHECKPOINT_FILE).exists():
        from charrec.training.checkpoint import saved_arguments

        if arguments := saved_arguments(folder / CHECKPOINT_FILE):
            return arguments
    file = latest_attempt(folder) / OVERRIDES_FILE
    if not file.is_file():
        raise CharrecError(f"{folder}: not the folder of a run or of a sweep")
    return [str(each) for each in _load(file)]


def is_sweep_folder(folder: Path) -> bool:
    """Unless a single run was stopped in it since."""
    return (folder / SWEEP_FILE).is_file() and not (folder / CHECKPOINT_FILE).exists()


def sweep_overrides(folder: Path) -> list[str]:
    """With those of Hydra's own settings, such as the launcher."""
    overrides = _hydra_settings(folder / SWEEP_FILE)["overrides"]
    return [*overrides["task"], *overrides["hydra"]]


def config_flags(folder: Path) -> list[str]:
    """The flags by which a run or a sweep found configs other than charrec's own."""
    file = folder / SWEEP_FILE if is_sweep_folder(folder) else latest_attempt(folder) / _HYDRA_FILE
    if not file.is_file():
        return []
    hydra = _hydra_settings(file)
    paths = {source["provider"]: Path(source["path"]) for source in hydra["runtime"]["config_sources"]}
    flags = [f"--config-name={hydra['job']['config_name']}"]
    if "command-line" in paths:
        flags.append(f"--config-dir={paths['command-line']}")
    # charrec's own lie inside the package or beside it, and may since have moved with it.
    around = paths["main"].parent
    if around.is_dir() and around.name != "charrec" and not (around / "charrec").is_dir():
        flags.append(f"--config-path={paths['main']}")
    return flags


def as_begun(settings: dict[str, Any], overrides: Sequence[str], folder: Path) -> dict[str, Any]:
    """`settings`, but with the presets as they were when the same command began the checkpoint in `folder`."""
    record = latest_attempt(folder)
    if not all(path.exists() for path in (folder / CHECKPOINT_FILE, record / _CONFIG_FILE, record / OVERRIDES_FILE)):
        return settings
    began = deciding(run_overrides(folder))
    if began != deciding(_load(record / OVERRIDES_FILE)) or _of_presets(began) != _of_presets(overrides):
        return settings
    recorded = OmegaConf.create(_load(record / _CONFIG_FILE))
    earlier: dict[str, Any] = {key: OmegaConf.to_container(recorded[key], resolve=True) for key in _PRESETS}
    # Where the data is cached changes no result.
    earlier["data"].pop("cache", None)
    earlier["data"] |= {key: value for key, value in settings["data"].items() if key == "cache"}
    # A setting that the record lacks did not exist yet, and its default does as was done then.
    trainer = {key: value for key, value in settings["trainer"].items() if key not in _OF_TRAINER}
    earlier["trainer"] = trainer | {key: recorded.trainer[key] for key in _OF_TRAINER if key in recorded.trainer}
    if "scale" in settings["distortion"]:
        earlier["distortion"].setdefault("scale", 1.0)
    if changed := [key for key in earlier if earlier[key] != settings[key]]:
        log.warning("the presets of %s have changed since this run began; it keeps its own", ", ".join(changed))
    return settings | earlier


def _of_presets(overrides: Sequence[str]) -> list[str]:
    return [each for each in deciding(overrides) if not each.lstrip("+~").startswith(("fit.", "noise.", "name="))]


def _literal(value: Any) -> Any:
    """Resolved settings, escaped so that loading does not resolve them again."""
    if isinstance(value, Mapping):
        return {key: _literal(each) for key, each in value.items()}
    if isinstance(value, list):
        return [_literal(each) for each in value]
    return value.replace("${", "\\${") if isinstance(value, str) else value


def _hydra_settings(file: Path) -> dict[str, Any]:
    content = _load(file)
    if not isinstance(content, dict) or not {"overrides", "runtime", "job"} <= set(content.get("hydra") or ()):
        raise CharrecError(f"{file}: damaged: it does not hold Hydra's settings")
    return content["hydra"]


def _load(file: Path) -> Any:
    with naming(file):
        content = file.read_bytes()
        try:
            return OmegaConf.to_container(OmegaConf.create(content.decode()))
        except Exception as error:  # decoding, YAML and OmegaConf each raise their own
            raise CharrecError("damaged: not readable as YAML") from error
