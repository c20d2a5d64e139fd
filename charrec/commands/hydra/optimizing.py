"""This module serves optimising sweepers, such as Optuna's: it sets their direction, and plans a trial's runs."""

from copy import deepcopy
from pathlib import Path
from typing import Any, NamedTuple

from omegaconf import DictConfig, OmegaConf

from charrec.core.settings import from_settings
from charrec.errors import CharrecError
from charrec.runs.run_folder import override_keys
from charrec.runs.trial import TrialSettings, run_folder_name

# These sweepers minimise by default. For Optuna's, Nevergrad's and Ax's, this is the setting that makes it maximise.
_MAXIMIZING_SETTINGS: dict[str, Any] = {
    "hydra.sweeper.direction": "maximize",
    "hydra.sweeper.optim.maximize": True,
    "hydra.sweeper.ax_config.experiment.minimize": False,
}


class TrialRun(NamedTuple):
    """A `TrialRun` says how to carry out one of the runs of a trial."""

    config: DictConfig
    folder: Path
    overrides: list[str]


def maximize_accuracy(config: DictConfig) -> None:
    """Change the sweep's `config` so that its sweeper maximises what the jobs return, which is an accuracy."""
    typed_keys = override_keys(config.hydra.overrides.hydra)

    for key, wanted in _MAXIMIZING_SETTINGS.items():
        current = OmegaConf.select(config, key)
        current = getattr(current, "name", current)  # Optuna's default is a member of an enumeration
        if current is None or current in (wanted, [wanted]):
            continue

        if key in typed_keys or OmegaConf.is_list(current):
            raise CharrecError(f"{key}={current}: a job returns one number, its accuracy, which must be maximised")
        OmegaConf.update(config, key, wanted)


def trial_settings(config: DictConfig) -> TrialSettings:
    """Return the settings under `trial`. A config of the user's own need not have any."""
    settings = OmegaConf.to_container(config.trial, resolve=True) if "trial" in config else {}
    return from_settings(TrialSettings, settings, "trial")


def trial_runs(config: DictConfig, folder: Path, overrides: list[str]) -> list[TrialRun]:
    """Return a run in a subfolder for each of the job's `trial.seeds` and `trial.folds`, or else the job itself."""
    runs = []
    for changes in trial_settings(config).runs():
        own_config = deepcopy(config)
        for key, value in {**changes, "trial.seeds": [], "trial.folds": []}.items():
            OmegaConf.update(own_config, key, value)

        # With these overrides, `--resume` can finish the run alone.
        kept = [each for each in overrides if not each.startswith(("trial.", *(f"{key}=" for key in changes)))]
        own_overrides = [*kept, *(f"{key}={value}" for key, value in changes.items())]
        runs.append(TrialRun(own_config, folder / run_folder_name(changes), own_overrides))

    return runs or [TrialRun(config, folder, overrides)]
