"""Everything that users may rely on, as a flat list of facts. `python -m tests.surface` prints it."""

import argparse
import inspect
from importlib import import_module

from hydra import compose, initialize_config_dir
from omegaconf import OmegaConf

from charrec.commands.cli import _parser
from charrec.commands.hydra.config import CONF, VERSION_BASE

MODULES = (
    "charrec",
    "charrec.cli",
    "charrec.data.images",
    "charrec.features",
    "charrec.job",
    "charrec.models",
    "charrec.nn",
    "charrec.report",
    "charrec.sklearn",
    "charrec.train",
)
# Other folders of the package call these, but users are promised nothing about them.
INTERNAL = {f"charrec.Recognizer.{name}" for name in ("assess", "rejection_head", "own_labels")}
INTERNAL |= {"charrec.Recognizer.character_probability", "charrec.Recognizer.is_for_text"}
INTERNAL |= {"charrec.TrainingSet.on_host", "charrec.sklearn.CharrecClassifier.set_score_request"}

# Of a built-in model or step, only its settings and these are promised, beside what `Model` and `Step` have.
PROMISED = {"__init__", "BWS.encode", "Kohonen.locate", "CSIM.segment_votes"}


def surface():
    return sorted({*_names(), *_flags(), *_config_keys()})


def _names():
    for module in map(import_module, MODULES):
        for name in module.__all__:
            yield from _describe(f"{module.__name__}.{name}", getattr(module, name))


def _describe(name, thing):
    yield name
    if inspect.isclass(thing):
        is_built_in = name.startswith(("charrec.models.", "charrec.features."))
        for key in _own_members(thing):
            if is_built_in and PROMISED.isdisjoint({key, f"{thing.__name__}.{key}"}):
                continue
            if key == "__init__" or not (key.startswith("_") or f"{name}.{key}" in INTERNAL):
                yield from _describe(f"{name}.{key}", getattr(thing, key))
    elif inspect.isfunction(thing):
        for place, each in enumerate(inspect.signature(thing).parameters.values()):
            where = "keyword" if each.kind in (each.KEYWORD_ONLY, each.VAR_KEYWORD) else place
            yield f"{name}({where}: {each.replace(annotation=each.empty)})"


def _own_members(kind):
    """With those that it inherits from charrec's other classes."""
    return {key for base in kind.__mro__ if base.__module__.startswith("charrec.") for key in vars(base)}


def _flags():
    (commands,) = (action for action in _parser()._actions if isinstance(action, argparse._SubParsersAction))
    for command, parser in commands.choices.items():
        for action in parser._actions:
            yield from (f"charrec {command} {flag}" for flag in action.option_strings or [action.metavar])


def _config_keys():
    for file in CONF.glob("*/*.yaml"):
        yield f"{file.parent.name}={file.stem}"
    with initialize_config_dir(str(CONF), **VERSION_BASE):
        for file in CONF.glob("experiment/*.yaml"):
            for group, keys in OmegaConf.to_container(compose("config", [f"experiment={file.stem}"])).items():
                # Only these two groups have other keys in another experiment.
                prefix = f"experiment={file.stem} " if group in ("features", "model") else ""
                yield from _keys(prefix + group, keys)


def _keys(name, value):
    if not isinstance(value, dict) or not value:
        yield name
        return
    for key, inner in value.items():
        yield from _keys(f"{name}.{key}", inner)


if __name__ == "__main__":
    print(*surface(), sep="\n")
