"""This module restores the presets with which a run began, if its checkpoint is of an earlier format."""

from collections.abc import Sequence
from typing import Any

from charrec.data.fonts.packaged import LATIN_FACES
from charrec.ocr.training.settings import LINES_IN_FORMAT_3
from charrec.runs.run_folder import override_keys

Config = dict[str, Any]  # nested plain dictionaries, laid out as in conf/config.yaml

_MODEL_KEYS_SINCE_FORMAT_1 = ("forms", "form_reach", "crossover", "recall_vigilance")
_CHARACTERS_IN_FORMAT_2 = {
    "ascii+european+signs": "digits+latin+punctuation",
    "gb2312+big5_level1+ascii+chinese_punctuation+signs": "gb2312+digits+latin+punctuation+chinese_punctuation",
    "hangul+ascii+korean_punctuation+signs": "hangul+digits+latin+punctuation+korean_punctuation",
}
_STEPS_IN_FORMAT_3 = {48_000: 32_000}  # of the experiment `line_network`
_AUTO_STEPS_IN_FORMAT_2 = 2300
# Each row has a preset's group, its model's name, its present values, and those of formats 1 and 2.
_RETUNED_SINCE_FORMAT_2: list[tuple[str, str | None, Config, Config]] = [
    ("distortion", None, {"max_samples": 85_000, "scale": 0.75}, {"max_samples": 200_000, "scale": 1.0}),  # quick_print
    ("model", "ga_bp", {"rate": 0.008, "weight_decay": 0.3}, {"rate": 0.015, "weight_decay": 0.1}),  # ga_bp_tuned
]


def undo_changes_since(version: int, config: Config, arguments: Sequence[str]) -> None:
    """Put the presets in `config` back as they were in format `version`. `arguments` are the command line."""
    if version <= 3:
        _undo_since_format_3(config["lines"], arguments)
    if version <= 2:
        _undo_since_format_2(config, arguments)
    if version == 1:
        _undo_since_format_1(config)


def _undo_since_format_3(lines: Config, arguments: Sequence[str]) -> None:
    lines.update(LINES_IN_FORMAT_3)
    if lines["from_scratch"] and "lines.steps" not in override_keys(arguments):
        lines["steps"] = _STEPS_IN_FORMAT_3.get(lines["steps"], lines["steps"])


def _undo_since_format_2(config: Config, arguments: Sequence[str]) -> None:
    data, model = config["data"], config["model"]
    data["characters"] = _CHARACTERS_IN_FORMAT_2.get(data["characters"], data["characters"])
    if model.get("max_steps") == "auto":
        model["max_steps"] = _AUTO_STEPS_IN_FORMAT_2
    config["lines"] = {}

    overridden_keys = override_keys(arguments)
    for group, name, present_values, earlier_values in _RETUNED_SINCE_FORMAT_2:
        # Any experiment may choose a preset, so it is known by its values.
        settings = config[group]
        keys = [key for key in present_values if f"{group}.{key}" not in overridden_keys]
        if settings.get("name") == name and all(settings.get(key) == present_values[key] for key in keys):
            settings.update({key: earlier_values[key] for key in keys})


def _undo_since_format_1(config: Config) -> None:
    data, model = config["data"], config["model"]
    if not isinstance(data["train"], str):
        data["train"] = [source for source in data["train"] if source != LATIN_FACES]
    config["trainer"]["balance"] = False

    if model.get("crossover") == "one_gene":  # ga_bp_paper had charrec's own operators
        model["mutated_share"] = 0.05
    for key in _MODEL_KEYS_SINCE_FORMAT_1:
        model.pop(key, None)
