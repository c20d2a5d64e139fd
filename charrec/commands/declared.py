"""Overriding a setting that a model or a step declares in its class, although no YAML file repeats it.

Hydra overrides only the keys that a config has. So such keys are checked against the class, and then given to Hydra
as one more config, without values. The overrides stay as they were typed, for the records of runs and of sweeps.
"""

import argparse
import hashlib
import os
import re
from collections.abc import Sequence
from functools import lru_cache
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

from hydra import compose
from hydra.core.config_store import ConfigStore
from hydra.core.global_hydra import GlobalHydra
from hydra.core.object_type import ObjectType
from hydra.core.override_parser.overrides_parser import OverridesParser
from omegaconf import MISSING, OmegaConf

from charrec.commands.hydra_release import own_hydra
from charrec.commands.overrides import CONF, CONFIG_ERRORS, quoted

_GROUP = "hydra/declared"  # under hydra/, so that it is not among a job's own overrides

_SETTING = re.compile(r"(model\.(?!name=)\w+|features\.[\w-]+\.\w+)=")
# The choice of a group's option, or another change to the model or to the steps.
_CHOICE = re.compile(r"[+~]*(?!seed=|name=|device=|hydra/)([^.=]+(=|$)|model\.|features\.|hydra\.searchpath=)")


class _Configs(NamedTuple):
    """Where they are, as Hydra's flags say."""

    config_path: str = str(CONF)
    config_name: str = "config"
    config_dir: str | None = None


def with_declared_settings(overrides: Sequence[str], flags: Sequence[str] = ()) -> list[str]:
    """`overrides`, and one more if any needs it. A key that the component of any job does not declare is refused."""
    given = [each for each in overrides if not each.startswith(f"+{_GROUP}=")]  # the record of a sweep has it
    keys = _setting_keys(given)
    choices = _choices(given)
    configs = _configs(flags)

    is_own = configs == _Configs() and not any("hydra.searchpath=" in each for each in choices)
    is_missing = configs.config_dir and not os.path.isdir(configs.config_dir)  # noqa: PTH112 (it never raises)
    if (is_own and not keys) or is_missing:
        return given

    try:
        # The user's own configs may be edited between two calls.
        studied, jobs = (_survey_once if is_own else _survey)(choices, configs)
    except CONFIG_ERRORS:
        return given  # Hydra meets the same fault again, and reports it

    declared = [key for key in dict.fromkeys((*keys, *studied)) if _needs_declaring(key, jobs)]
    return [*given, f"+{_GROUP}={_stored_config(declared)}"] if declared else given


def _stored_config(keys: list[str]) -> str:
    """The name of a config that has these keys. Merging it leaves alone any value that a YAML file gives."""
    name = "keys_" + hashlib.sha256(" ".join(keys).encode()).hexdigest()[:12]
    store = ConfigStore.instance()

    if store.get_type(f"{_GROUP}/{name}.yaml") is ObjectType.NOT_FOUND:
        config = OmegaConf.from_dotlist([f"{key}={MISSING}" for key in keys])
        store.store(name, config, group=_GROUP, package="_global_")
    return name


def _setting_keys(overrides: Sequence[str]) -> list[str]:
    return [found[1] for found in map(_SETTING.match, overrides) if found]


def _choices(overrides: Sequence[str]) -> tuple[str, ...]:
    return tuple(each for each in overrides if _CHOICE.match(each) and not _SETTING.match(each))


def _configs(flags: Sequence[str]) -> _Configs:
    parser = argparse.ArgumentParser("charrec train", add_help=False, allow_abbrev=False)
    parser.add_argument("--config-path", "-cp", nargs="?")
    parser.add_argument("--config-name", "-cn", nargs="?")
    parser.add_argument("--config-dir", "-cd", nargs="?")
    parser.add_argument("--cfg", "-c", nargs="?")  # or else it would be taken for the start of one of those

    found = vars(parser.parse_known_args(flags)[0])
    return _Configs(**{key: found[key] for key in _Configs._fields if found[key]})


def _survey(choices: tuple[str, ...], configs: _Configs) -> tuple[list[str], list[Any]]:
    """The keys of the settings that a study sweeps, and a plain config for each combination of the `choices`."""
    folder = configs.config_dir and Path(configs.config_dir).resolve()
    search = [f"hydra.searchpath=[{quoted(f'file://{folder}')}]"] if folder else []

    def combinations(overrides: Sequence[str]) -> list[Any]:
        jobs = product(*_alternatives(overrides))
        return [OmegaConf.to_container(compose(configs.config_name, [*job, *search], True)) for job in jobs]

    with own_hydra(Path(__file__).parent / configs.config_path):
        jobs = combinations(choices)
        studies = (job["hydra"]["sweeper"].get("params") or {} for job in jobs)
        study = [f"{key}={value}" for parameters in studies for key, value in parameters.items()]
        if swept := _choices(study):
            jobs = combinations([*swept, *choices])

    return _setting_keys(study), jobs


_survey_once = lru_cache(64)(_survey)


def _alternatives(overrides: Sequence[str]) -> list[list[str]]:
    """For each key, the overrides that its last sweep gives to the jobs."""
    parser = OverridesParser.create(GlobalHydra.instance().config_loader())
    last = {each.get_key_element(): each for each in parser.parse_overrides(list(overrides))}

    return [
        [f"{key}={value}" for value in each.sweep_string_iterator()]
        if each.is_discrete_sweep()
        else [str(each.input_line)]
        for key, each in last.items()
    ]


def _component(key: str, job: Any) -> dict[str, Any] | None:
    """The settings that the YAML files give to the model or the step that `key` belongs to, if the job has it."""
    for part in key.split(".")[:-1]:
        job = job.get(part) if isinstance(job, dict) else None
    return job if isinstance(job, dict) else None


def _needs_declaring(key: str, jobs: list[Any]) -> bool:
    lacking = [job for job in jobs if key.rpartition(".")[2] not in (_component(key, job) or {})]
    return bool(lacking) and all(_is_declared(key, job) for job in lacking)


def _is_declared(key: str, job: Any) -> bool:
    """False if the job has no such component, which overriding a setting must not add. A wrong key is refused."""
    from charrec.core.registry import check_model_key, check_step_key  # it imports torch

    group, *step, setting = key.split(".")
    component = _component(key, job)
    if component is None or (group == "model" and "name" not in component):
        return False

    if group == "model":
        check_model_key(component["name"], setting)
    else:
        check_step_key(step[0], setting)
    return True
