"""Numbers and keys as a reader sees them."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

# Keys, and parts of keys, that a reader could not guess.
_LABELS = {
    "asymmetric_accuracy": "accuracy with asymmetric matching",
    "backprop": "back-propagation",
    "bytes_per_entry": "bytes per library entry",
    "capacity_log10": "possible codes (base-10 logarithm)",
    "detailed": "stage 2",
    "distinct_codes": "distinct codes in the library",
    "evolution": "genetic algorithm",
    "lvq": "LVQ",
    "map_size": "nodes along a side of the map",
    "model_bytes": "model size in bytes",
    "movement": "movement of the templates",
    "purity": "node purity",
    "rms": "RMS scaling",
    "rough": "stage 1",
    "shared": "shared features",
    "template_bits": "bits set in the templates",
    "winner_movement": "movement of the winners",
}
_LABELLED = re.compile(rf"(?<![^_])({'|'.join(_LABELS)})(?![^_])")


def words(key: str) -> str:
    return _LABELLED.sub(lambda match: _LABELS[match[0]], key).replace("_", " ")


def percent(share: float) -> str:
    """Never rounded up to 100%, which means no error at all."""
    return f"{min(share, 0.9999) if share < 1 else share:.2%}"


def number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def figure(key: str, value: float) -> str:
    return percent(value) if is_accuracy(key) else number(value)


def is_accuracy(key: str) -> bool:
    return "accuracy" in key.split("_")


def file_size(size: float) -> str:
    return f"{size / 1e6:,.2f} MB" if size >= 1e6 else f"{size / 1e3:.1f} kB"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 'es' if noun.endswith('s') else 's'}"


def printable(text: str) -> str:
    """With line breaks, terminal controls and stray bytes spelled out."""
    return "".join(ascii(each)[1:-1] if unicodedata.category(each) in ("Cc", "Cs") else each for each in text)


def machine_words(machine: Mapping[str, Any]) -> str:
    """What `describe_machine` gives, in a line."""
    known = defaultdict(lambda: "?", machine)
    accelerator = f"{machine['accelerator']} and " if machine.get("accelerator") else ""
    instructions = f"{known['instructions']}{', bfloat16' * bool(machine.get('bfloat16'))}"
    hardware = f"{accelerator}{known['processor']} ({instructions}), {known['threads']} of {known['cores']} threads"
    return f"{hardware}; Python {known['python']}, PyTorch {known['torch']}, charrec {known['charrec']}"


def shorten(text: str, limit: int) -> str:
    """Keeps both ends, where paths and numbered names differ."""
    tail = (limit - 1) // 2
    return text if len(text) <= limit else f"{text[: limit - 1 - tail]}…{text[len(text) - tail :]}"
