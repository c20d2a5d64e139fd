"""This module holds the settings for training the line recogniser and the text detector.

It lies apart from their training so that checking a config does not import the generators of synthetic print.
"""

from dataclasses import asdict, dataclass, field
from typing import Annotated, Any, Literal

from charrec.core.settings import Between, Count, check_settings

_STEPS_PER_EPOCH = 250  # between checkpoints, and few enough that an epoch's samples can all be kept in memory
_WEIGHT_DECAY = 0.05

ALPHABET = (
    "ascii+european+signs+vietnamese+pinyin+cyrillic+greek+hebrew+kana+fractions+superscripts+subscripts+science"
    "+list_marks+cjk_list_marks+chinese_punctuation+『』〈〉ſ"
)
# The checkpoints of format 3 knew none of these settings, and were trained as these values say.
LINES_IN_FORMAT_3 = {
    "glyphs": [],
    "alphabet": "ascii+european+signs+vietnamese+cyrillic+greek+hebrew+chinese_punctuation+『』〈〉※ſǎǐǒǔ",
    "pictures_as_font": False,
    "context_ratio": 9,
}


@dataclass(frozen=True)
class _Schedule:
    """A `_Schedule` says for how long, and how fast, a network learns."""

    steps: Annotated[int, Between(0)] = 0
    rate: Annotated[float, Between(1e-9)] = 0.0015
    batch_size: Annotated[int, Between(2)] = 12

    def __post_init__(self) -> None:
        check_settings(self)

    def for_fingerprint(self) -> dict[str, Any]:
        """Return the settings by which a checkpoint is recognised. They leave out what format 3 took for granted."""
        return {key: value for key, value in asdict(self).items() if value != LINES_IN_FORMAT_3.get(key)}

    def network_settings(self) -> dict[str, Any]:
        """Return the settings of a `Network` that learns on this schedule."""
        return {
            "optimizer": "muon",
            "rate": self.rate,
            "weight_decay": _WEIGHT_DECAY,
            "batch_size": self.batch_size,
            "epochs": max(1, round(self.steps / _STEPS_PER_EPOCH)),
            "min_steps": self.steps,
        }


@dataclass(frozen=True)
class LineSettings(_Schedule):
    """These are the config keys under `lines`; conf/config.yaml explains each."""

    from_scratch: bool = False
    width: Count = 16
    glyphs: list[str] = field(default_factory=list)
    alphabet: str | None = None
    pictures_as_font: bool = True
    context_ratio: Literal[9, 12] = 12  # this is no config key: only a run that resumes from format 3 has another

    @property
    def is_of_format_3(self) -> bool:
        """Return whether these are the settings of a run that resumes from a checkpoint of format 3."""
        return all(getattr(self, key) == value for key, value in LINES_IN_FORMAT_3.items())


@dataclass(frozen=True)
class DetectorSettings(_Schedule):
    """These are the config keys under `finder`; conf/config.yaml explains each."""

    rate: Annotated[float, Between(1e-9)] = 0.006
    width: Count = 16
    extra_fonts: bool = False
    glyphs: list[str] = field(default_factory=list)
