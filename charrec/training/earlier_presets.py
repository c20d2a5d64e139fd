"""The settings with which a run began, if its checkpoint is of an earlier format and the presets have changed since."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import TYPE_CHECKING

from charrec.data.fonts.packaged import LATIN_FACES
from charrec.imaging.distortion import Distortion
from charrec.models.backprop import AUTO_STEPS
from charrec.reading.learning.settings import LineSettings

if TYPE_CHECKING:
    from charrec.training.experiment import Experiment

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


def as_in_format(version: int, plan: "Experiment", arguments: Sequence[str] = ()) -> "Experiment":
    """`plan` less what the presets have gained since that format. What the command line, `arguments`, set is kept."""
    if version <= 2:
        plan = _as_in_format_2(plan, arguments)
    if version == 1:
        plan = _as_in_format_1(plan)
    return plan


def _as_in_format_2(plan: "Experiment", arguments: Sequence[str]) -> "Experiment":
    characters = _CHARACTERS_IN_FORMAT_2.get(plan.data.characters, plan.data.characters)
    model = {**plan.model, "max_steps": AUTO_STEPS} if plan.model.get("max_steps") == "auto" else plan.model

    groups = {"model": dict(model), "distortion": asdict(plan.distortion)}
    typed = {argument.lstrip("+").partition("=")[0] for argument in arguments}
    for group, key, today, earlier in _RETUNED_SINCE_FORMAT_2.get(plan.name, ()):
        if groups[group].get(key) == today and f"{group}.{key}" not in typed:
            groups[group][key] = earlier

    data, distortion = replace(plan.data, characters=characters), Distortion(**groups["distortion"])
    return replace(plan, data=data, model=groups["model"], distortion=distortion, lines=LineSettings())


def _as_in_format_1(plan: "Experiment") -> "Experiment":
    train = plan.data.train
    train = train if isinstance(train, str) else [source for source in train if source != LATIN_FACES]

    model = {key: value for key, value in plan.model.items() if key not in _MODEL_KEYS_SINCE_FORMAT_1}
    if plan.model.get("crossover") == "one_gene":  # ga_bp_paper had our own operators
        model["mutated_share"] = 0.05

    trainer = replace(plan.trainer, balance=False)
    return replace(plan, data=replace(plan.data, train=train), model=model, trainer=trainer)
