"""The settings with which a run began, if its checkpoint is of an earlier format and the presets have changed since."""

from collections.abc import Sequence
from typing import Any

from charrec.data.fonts.packaged import LATIN_FACES
from charrec.models.backprop import AUTO_STEPS

Config = dict[str, Any]  # nested plain dictionaries, laid out as in conf/config.yaml

_MODEL_KEYS_SINCE_FORMAT_1 = ("forms", "form_reach", "crossover", "recall_vigilance")
_CHARACTERS_IN_FORMAT_2 = {
    "ascii+european+signs": "digits+latin+punctuation",
    "gb2312+big5_level1+ascii+chinese_punctuation+signs": "gb2312+digits+latin+punctuation+chinese_punctuation",
    "hangul+ascii+korean_punctuation+signs": "hangul+digits+latin+punctuation+korean_punctuation",
}
# For each experiment: a group, one of its keys, the preset's value today, and its value in formats 1 and 2.
_RETUNED_SINCE_FORMAT_2 = {
    "chinese_print": [("distortion", "max_samples", 85_000, 200_000), ("distortion", "scale", 0.75, 1.0)],
    "ga_bp_tuned": [("model", "rate", 0.008, 0.015), ("model", "weight_decay", 0.3, 0.1)],
}


def undo_changes_since(version: int, config: Config, arguments: Sequence[str]) -> None:
    """Take out of `config` what the presets have gained since that format. `arguments` are the command line."""
    if version <= 2:
        _undo_since_format_2(config, arguments)
    if version == 1:
        _undo_since_format_1(config)


def _undo_since_format_2(config: Config, arguments: Sequence[str]) -> None:
    data, model = config["data"], config["model"]
    data["characters"] = _CHARACTERS_IN_FORMAT_2.get(data["characters"], data["characters"])
    if model.get("max_steps") == "auto":
        model["max_steps"] = AUTO_STEPS
    config["lines"] = {}

    typed = {argument.lstrip("+").partition("=")[0] for argument in arguments}
    for group, key, today, earlier in _RETUNED_SINCE_FORMAT_2.get(config["name"], ()):
        if config[group].get(key) == today and f"{group}.{key}" not in typed:
            config[group][key] = earlier


def _undo_since_format_1(config: Config) -> None:
    data, model = config["data"], config["model"]
    if not isinstance(data["train"], str):
        data["train"] = [source for source in data["train"] if source != LATIN_FACES]
    config["trainer"]["balance"] = False

    if model.get("crossover") == "one_gene":  # ga_bp_paper had our own operators
        model["mutated_share"] = 0.05
    for key in _MODEL_KEYS_SINCE_FORMAT_1:
        model.pop(key, None)
