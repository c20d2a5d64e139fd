"""This module says which runs make up one trial of an optimising sweeper."""

from dataclasses import dataclass, field
from itertools import product
from typing import Annotated

from charrec.core.settings import Between, check_settings
from charrec.errors import CharrecError


@dataclass(frozen=True)
class TrialSettings:
    """These are the config keys under `trial`; conf/config.yaml explains each."""

    seeds: list[Annotated[int, Between(0, 2**32 - 1)]] = field(default_factory=list)
    folds: list[Annotated[int, Between(0)]] = field(default_factory=list)

    def __post_init__(self) -> None:
        check_settings(self)
        for key, values in vars(self).items():
            if len(set(values)) < len(values):
                raise CharrecError(f"{key} has the same number twice")

    def runs(self) -> list[dict[str, int]]:
        """Return the config keys and values that tell the trial's runs apart, or none if it is a single run."""
        swept = {key: values for key, values in {"seed": self.seeds, "trainer.fold": self.folds}.items() if values}
        if not swept:
            return []
        return [dict(zip(swept, values, strict=True)) for values in product(*swept.values())]


def run_folder_name(run: dict[str, int]) -> str:
    """Return the name of the folder, inside its trial's, of one of `TrialSettings.runs`: `seed-0_fold-2`, say."""
    return "_".join(f"{key.removeprefix('trainer.')}-{value}" for key, value in run.items())
