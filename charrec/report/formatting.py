"""This module formats numbers, keys and users' text for display. It imports neither torch nor matplotlib."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

# These are the keys, and parts of keys, whose meaning a reader could not guess.
_DISPLAY_NAMES = {
    "asymmetric_accuracy": "accuracy with asymmetric matching",
    "backprop": "back-propagation",
    "bytes_per_entry": "bytes per library entry",
    "capacity_log10": "possible codes (base-10 logarithm)",
    "detailed": "stage 2",
    "distinct_codes": "distinct codes in the library",
    "evolution": "genetic algorithm",
    "judge": "rejection head",
    "lvq": "LVQ",
    "map_size": "nodes along a side of the map",
    "model_bytes": "model size in bytes",
    "movement": "movement of the templates",
    "purity": "node purity",
    "rms": "RMS scaling",
    "rough": "stage 1",
    "shared": "shared features",
    "template_bits": "bits set in the templates",
    "top10": "top-10",
    "top5": "top-5",
    "winner_movement": "movement of the winners",
}
_KEY_PART = re.compile(rf"(?<![^_])({'|'.join(_DISPLAY_NAMES)})(?![^_])")  # only whole words between underscores


def display_name(key: str) -> str:
    """Return the key of a metric, a stage or a step in plain words: `rough_accuracy` gives "stage 1 accuracy"."""
    return _KEY_PART.sub(lambda match: _DISPLAY_NAMES[match[0]], key).replace("_", " ")


def is_accuracy(key: str) -> bool:
    """Return whether the metric `key` is an accuracy."""
    return "accuracy" in key.split("_")


def format_percent(share: float, decimals: int = 2) -> str:
    """Return `share` as a percentage. It is never rounded up to 100%, which means no error at all."""
    largest_below_one = 1 - 0.01 / 10**decimals
    return f"{min(share, largest_below_one) if share < 1 else share:.{decimals}%}"


def format_number(value: float) -> str:
    """Return `value` with four significant digits, or from 1,000 up as a whole number."""
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def format_metric(key: str, value: float) -> str:
    """Return `value` as a percentage if the metric `key` is an accuracy, and otherwise as a number."""
    return format_percent(value) if is_accuracy(key) else format_number(value)


def format_file_size(size: float) -> str:
    """Return a size in bytes as kilobytes or megabytes."""
    return f"{size / 1e6:,.2f} MB" if size >= 1e6 else f"{size / 1e3:.1f} kB"


def format_count(count: int, noun: str) -> str:
    """Return the count with its noun in the singular or the plural, such as "1 error" or "2 classes"."""
    if count == 1:
        return f"{count:,} {noun}"
    suffix = "es" if noun.endswith("s") else "s"
    return f"{count:,} {noun}{suffix}"


def format_machine(machine: Mapping[str, Any]) -> str:
    """Return the result of `describe_machine` as one line, with a question mark for each missing field."""
    fields = defaultdict(lambda: "?", machine)
    accelerator = f"{machine['accelerator']} and " if machine.get("accelerator") else ""
    bfloat16 = ", bfloat16" if machine.get("bfloat16") else ""

    processor = f"{fields['processor']} ({fields['instructions']}{bfloat16})"
    threads = f"{fields['threads']} of {fields['cores']} threads"
    software = f"Python {fields['python']}, PyTorch {fields['torch']}, charrec {fields['charrec']}"
    return f"{accelerator}{processor}, {threads}; {software}"


def escape_controls(text: str) -> str:
    """Replace line breaks, terminal controls and undecodable bytes in `text` with their escape sequences."""
    return "".join(ascii(char)[1:-1] if unicodedata.category(char) in ("Cc", "Cs") else char for char in text)


def shorten(text: str, max_length: int) -> str:
    """Cut the middle out of a text that is too long. Both ends stay, since paths and numbered names differ there."""
    if len(text) <= max_length:
        return text

    tail_length = (max_length - 1) // 2
    head_length = max_length - 1 - tail_length
    return f"{text[:head_length]}…{text[len(text) - tail_length :]}"
