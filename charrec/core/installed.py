"""This module finds the configs, the shipped models and the installed plug-ins, without importing them or torch."""

from importlib.metadata import EntryPoints, entry_points
from pathlib import Path

# Installed, conf/ lies inside the package; in a checkout it lies beside it.
PACKAGE = Path(__file__).resolve().parents[1]
CONF = PACKAGE / "conf" if (PACKAGE / "conf").is_dir() else PACKAGE.parent / "conf"

# The models that come with charrec, by name. The line recogniser that all of them read with is in the first.
SHIPPED = {
    "latin": "ASCII, accented European letters, pinyin, fractions, check boxes, and the signs of trade and science",
    "chinese": "Simplified and common traditional Hanzi, Chinese punctuation, and all that `latin` has",
    "japanese": "Kana, the kanji of JIS X 0208, Japanese punctuation, and all that `latin` has",
    "korean": "All 11,172 Hangul syllables, Korean punctuation, and all that `latin` has",
    "cyrillic": "The letters of Russian, Ukrainian, Belarusian, Bulgarian, Serbian and Macedonian, with ASCII",
    "handwriting": "Hand-printed digits and capitals, one at a time, for `charrec predict`",
}


def shipped_file(name: str) -> Path:
    """Return the path of the shipped model or network of this name."""
    return PACKAGE / "shipped" / f"{name}.safetensors"


def installed_plugins() -> EntryPoints:
    """Return the entry points by which installed packages offer models and feature steps."""
    return entry_points(group="charrec.plugins")
