"""This module has Hydra compose the config of a run, in the same way under Hydra 1.3 and 1.4.

Hydra overrides only the keys that a config has, but a model or a step may declare a setting that no YAML file repeats.
Such keys are checked against the class, and then given to Hydra as one more config, without values. The overrides stay
as they were typed, for the records of runs and of sweeps.
"""

import argparse
import hashlib
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import hydra
from hydra.core.config_store import ConfigStore
from hydra.core.global_hydra import GlobalHydra
from hydra.core.object_type import ObjectType
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.types import RunMode
from omegaconf import MISSING, DictConfig, OmegaConf

from charrec.commands.hydra.overrides import CONFIG_ERRORS, explain_config_error, quote_override, quote_text
from charrec.core.installed import CONF, PACKAGE
from charrec.errors import CharrecError

_IS_HYDRA_1_3 = hydra.__version__.startswith("1.3.")
# 1.3 warns without this argument, and 1.4 warns of it.
VERSION_BASE: dict[str, Any] = {"version_base": "1.3"} if _IS_HYDRA_1_3 else {}

# charrec writes the same record itself. Hydra would write it first, over whatever the folder holds.
_OWN_RECORD = re.compile(r"\+*hydra\.output_subdir=(['\"]?)(\./)?\.hydra/?\1")
_DECLARED_GROUP = "hydra/declared"  # under hydra/, so that it is not among a job's own overrides
_SETTING = re.compile(r"(model\.(?!name=)\w+|features\.[\w-]+\.\w+)=")
# The choice of a group's option, or another change to the model or to the steps.
_CHOICE = re.compile(r"[+~]*(?!seed=|name=|device=|hydra/)([^.=]+(=|$)|model\.|features\.|hydra\.searchpath=)")


class _ConfigLocation(NamedTuple):
    """This says where the configs are, as Hydra's flags do."""

    config_path: str = str(CONF)
    config_name: str = "config"
    config_dir: str | None = None


def prepare_overrides(typed: Sequence[str], flags: Sequence[str]) -> list[str]:
    """Return the overrides of a command line as Hydra needs them: quoted, and with every setting declared."""
    typed = [each for each in typed if not _OWN_RECORD.fullmatch(each)]
    typed = [*typed, *_mode_overrides(typed)]
    for_run = [quote_override(each, multirun=False) for each in typed]
    for_sweep = [quote_override(each, multirun=True) for each in typed]

    # A comma in a text is a plain character in a single run, and parts two values in a sweep.
    overrides = for_sweep if for_sweep != for_run and _is_sweep(for_sweep, flags) else for_run
    return declare_settings(overrides, flags)


def _mode_overrides(overrides: Sequence[str]) -> list[str]:
    """Return what makes a study a sweep without -m, since Hydra 1.4 does not let the study's own file say so."""
    given = dict(each.partition("=")[::2] for each in overrides)
    is_needed = not _IS_HYDRA_1_3 and given.get("study", "null") != "null" and "hydra.mode" not in given
    return ["hydra.mode=MULTIRUN"] if is_needed else []


def _is_sweep(overrides: Sequence[str], flags: Sequence[str]) -> bool:
    """Return whether Hydra will sweep: because of -m, or because an override or a config file sets `hydra.mode`."""
    if any(flag == "-m" or (len(flag) > 2 and "--multirun".startswith(flag)) for flag in flags):
        return True

    modes = [each for each in overrides if each.lstrip("+").startswith("hydra.mode=")]
    try:
        jobs = _compose_combinations([*_choices(overrides), *modes], _config_location(flags))
    except CONFIG_ERRORS:
        return False  # Hydra meets the same error again, and reports it
    return any(job["hydra"]["mode"] is RunMode.MULTIRUN for job in jobs)


def compose_settings(overrides: list[str], config_dir: str | None = None) -> tuple[dict[str, Any], dict[str, Any]]:
    """Compose a single run's config outside any Hydra job, and return its resolved settings and Hydra's own."""
    if config_dir and not os.path.isdir(config_dir):  # noqa: PTH112 (it never raises)
        raise CharrecError(f"{config_dir}: no such folder of configs")
    overrides = declare_settings(overrides, [f"--config-dir={config_dir or ''}"])

    try:
        # Composing takes longer than a small run, but the user's own configs may be edited between two calls.
        compose = _compose if config_dir else _compose_cached
        whole: Any = OmegaConf.to_container(compose(tuple(overrides), config_dir))
        hydra_settings = whole.pop("hydra")
        if whole["name"] == "${hydra:runtime.choices.experiment}":  # it resolves only inside a Hydra job
            whole["name"] = hydra_settings["runtime"]["choices"]["experiment"]
        settings: Any = OmegaConf.to_container(OmegaConf.create(whole), resolve=True)
    except CONFIG_ERRORS as error:
        raise CharrecError(explain_config_error(error)) from error
    return settings, hydra_settings


def _compose(overrides: tuple[str, ...], config_dir: str | None) -> DictConfig:
    with _separate_hydra(CONF):
        return hydra.compose("config", [*overrides, *_search_path(config_dir)], return_hydra_config=True)


_compose_cached = lru_cache(64)(_compose)


def declare_settings(overrides: Sequence[str], flags: Sequence[str] = ()) -> list[str]:
    """Return `overrides`, with one more if they set keys that only a class declares. An unknown key is refused."""
    given = [each for each in overrides if not each.startswith(f"+{_DECLARED_GROUP}=")]  # a sweep's record has it
    keys = _setting_keys(given)
    choices = _choices(given)
    location = _config_location(flags)

    is_built_in = location == _ConfigLocation() and not any("hydra.searchpath=" in each for each in choices)
    is_missing = location.config_dir and not os.path.isdir(location.config_dir)  # noqa: PTH112 (it never raises)
    if (is_built_in and not keys) or is_missing:
        return given

    try:
        # The user's own configs may be edited between two calls.
        swept_keys, jobs = (_preview_jobs_cached if is_built_in else _preview_jobs)(choices, location)
    except CONFIG_ERRORS:
        return given  # Hydra meets the same error again, and reports it

    declared = [key for key in dict.fromkeys((*keys, *swept_keys)) if _needs_declaring(key, jobs)]
    return [*given, f"+{_DECLARED_GROUP}={_store_config(declared)}"] if declared else given


def _store_config(keys: list[str]) -> str:
    """Register a config that has these keys, and return its name. Merging it changes no value of a YAML file."""
    name = "keys_" + hashlib.sha256(" ".join(keys).encode()).hexdigest()[:12]
    store = ConfigStore.instance()

    if store.get_type(f"{_DECLARED_GROUP}/{name}.yaml") is ObjectType.NOT_FOUND:
        config = OmegaConf.from_dotlist([f"{key}={MISSING}" for key in keys])
        store.store(name, config, group=_DECLARED_GROUP, package="_global_")
    return name


def _setting_keys(overrides: Sequence[str]) -> list[str]:
    """Return the keys of the overrides that set a setting of the model or of a step."""
    return [found[1] for found in map(_SETTING.match, overrides) if found]


def _choices(overrides: Sequence[str]) -> tuple[str, ...]:
    """Return the overrides that decide which configs, model and steps a job has."""
    return tuple(each for each in overrides if _CHOICE.match(each) and not _SETTING.match(each))


def _config_location(flags: Sequence[str]) -> _ConfigLocation:
    parser = argparse.ArgumentParser("charrec train", add_help=False, allow_abbrev=False)
    parser.add_argument("--config-path", "-cp", nargs="?")
    parser.add_argument("--config-name", "-cn", nargs="?")
    parser.add_argument("--config-dir", "-cd", nargs="?")
    parser.add_argument("--cfg", "-c", nargs="?")  # or else it would be taken for the start of one of those

    found = vars(parser.parse_known_args(flags)[0])
    return _ConfigLocation(**{key: found[key] for key in _ConfigLocation._fields if found[key]})


def _preview_jobs(choices: tuple[str, ...], location: _ConfigLocation) -> tuple[list[str], list[Any]]:
    """Return the keys of the settings that a study sweeps, and a plain config for each combination of `choices`."""
    jobs = _compose_combinations(choices, location)

    studies = (job["hydra"]["sweeper"].get("params") or {} for job in jobs)
    study_overrides = [f"{key}={value}" for parameters in studies for key, value in parameters.items()]
    if study_choices := _choices(study_overrides):
        jobs = _compose_combinations([*study_choices, *choices], location)
    return _setting_keys(study_overrides), jobs


_preview_jobs_cached = lru_cache(64)(_preview_jobs)


def _compose_combinations(overrides: Sequence[str], location: _ConfigLocation) -> list[Any]:
    """Return the config, as plain dictionaries, of each job that a sweep over `overrides` would have."""
    search_path = _search_path(location.config_dir)
    with _separate_hydra(PACKAGE / "commands" / location.config_path):  # where Hydra looks for a relative one
        jobs = product(*_sweep_alternatives(overrides))
        return [OmegaConf.to_container(hydra.compose(location.config_name, [*job, *search_path], True)) for job in jobs]


def _sweep_alternatives(overrides: Sequence[str]) -> list[list[str]]:
    """Return, for each key, the overrides that its last sweep gives to the jobs."""
    parser = OverridesParser.create(GlobalHydra.instance().config_loader())
    last = {each.get_key_element(): each for each in parser.parse_overrides(list(overrides))}

    return [
        [f"{key}={value}" for value in each.sweep_string_iterator()]
        if each.is_discrete_sweep()
        else [str(each.input_line)]
        for key, each in last.items()
    ]


def _search_path(config_dir: str | None) -> list[str]:
    """Return the override, if any, that does what the flag --config-dir does."""
    if not config_dir:
        return []
    return [f"hydra.searchpath=[{quote_text(f'file://{Path(config_dir).resolve()}')}]"]


@contextmanager
def _separate_hydra(folder: Path) -> Iterator[None]:
    """Start Hydra on `folder` for the block. The caller may be a Hydra application, and there is room for only one."""
    callers = GlobalHydra.instance().hydra
    GlobalHydra.instance().clear()
    try:
        with hydra.initialize_config_dir(str(folder), **VERSION_BASE):
            yield
    finally:
        GlobalHydra.instance().hydra = callers


def _component_settings(key: str, job: Any) -> dict[str, Any] | None:
    """Return what the YAML files give to the model or the step that `key` belongs to, or None if the job lacks it."""
    for part in key.split(".")[:-1]:
        job = job.get(part) if isinstance(job, dict) else None
    return job if isinstance(job, dict) else None


def _needs_declaring(key: str, jobs: list[Any]) -> bool:
    """Return whether some jobs' configs lack `key`, while all their classes declare it."""
    lacking = [job for job in jobs if key.rpartition(".")[2] not in (_component_settings(key, job) or {})]
    return bool(lacking) and all(_is_declared(key, job) for job in lacking)


def _is_declared(key: str, job: Any) -> bool:
    """Return whether the job has the component that `key` belongs to. A key that its class lacks is refused."""
    from charrec.core.registry import check_model_key, check_step_key  # it imports torch

    group, *step, setting = key.split(".")
    component = _component_settings(key, job)
    if component is None or (group == "model" and "name" not in component):
        return False

    if group == "model":
        check_model_key(component["name"], setting)
    else:
        check_step_key(step[0], setting)
    return True
