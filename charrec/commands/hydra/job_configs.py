"""This module spares a sweep from composing each job's config afresh, which takes longer than a small job's training.

Most jobs differ only in plain values, such as the seed. Hydra composes the first of those, and the others are copies
with their own values put in.
"""

from copy import deepcopy
from functools import cache
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException


def reuse_compositions(loader: Any) -> None:
    """Have Hydra's config `loader` reuse its work for the rest of this sweep."""
    loader.load_sweep_config = _JobConfigs(loader)


class _JobConfigs:
    """This stands in for a config loader's `load_sweep_config`, and gives the same configs."""

    def __init__(self, loader: Any) -> None:
        self.loader = loader
        self.composed: dict[tuple[str, ...], DictConfig] = {}  # by the overrides, less their plain values
        self.groups: set[str] | None = None

    def __getstate__(self) -> dict[str, Any]:
        """Leave the configs out, since a launcher sends the loader along with every job."""
        return {**vars(self), "composed": {}}

    def __call__(self, master_config: DictConfig, sweep_overrides: list[str]) -> DictConfig:
        overrides = [each for each in map(_parse, sweep_overrides) if not each.is_hydra_override()]
        values = {each.key_or_group: each.value() for each in overrides if self._is_plain_value(each, overrides)}
        pattern = tuple(key if (key := each.partition("=")[0]) in values else each for each in sweep_overrides)

        if pattern not in self.composed:
            self.composed[pattern] = self._compose(master_config, sweep_overrides)
        config = deepcopy(self.composed[pattern])

        try:
            for key, value in values.items():
                OmegaConf.update(config, key, value)
        except OmegaConfBaseException:
            return self._compose(master_config, sweep_overrides)  # for Hydra's own message

        _record_overrides(config, overrides)
        OmegaConf.copy_cache(master_config, config)  # so that ${now:...} is the sweep's
        return config

    def _compose(self, master_config: DictConfig, overrides: list[str]) -> DictConfig:
        return type(self.loader).load_sweep_config(self.loader, master_config, overrides)

    def _is_plain_value(self, override: Override, overrides: list[Override]) -> bool:
        """Return whether `override` only replaces one value, which none of the job's other `overrides` touches."""
        if self.groups is None:
            self.groups = set(self.loader.list_groups(""))

        key = override.key_or_group
        is_replacement = override.input_line is not None and override.input_line.startswith(f"{key}=")
        is_choice = key in self.groups or "/" in key
        if not is_replacement or is_choice or isinstance(override.value(), dict):
            return False

        paths = (f"{other.key_or_group}." for other in overrides if other.key_or_group not in self.groups)
        return sum(path.startswith(f"{key}.") or f"{key}.".startswith(path) for path in paths) == 1


@cache
def _parse(override: str) -> Override:
    return OverridesParser.create().parse_override(override)


def _record_overrides(config: DictConfig, overrides: list[Override]) -> None:
    """Put the job's own `overrides` where Hydra records them in `config`."""
    config.hydra.overrides.task = [each.input_line for each in overrides]

    job = config.hydra.job
    if "override_dirname" in job:  # Hydra 1.4 works it out when it is asked for
        style = job.config.override_dirname
        lines = sorted(str(each.input_line) for each in overrides if each.key_or_group not in style.exclude_keys)
        job.override_dirname = style.item_sep.join(lines).replace("=", style.kv_sep)
