"""This module tells the case of Cyrillic letters by their height, since most small ones look like their capitals."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from statistics import median

from charrec.ocr.recognition.lexicon import Options

_ONLY_SMALL = frozenset("ае")  # these have shapes of their own, and so show the height of the small letters
_SAME_SHAPE_CAPITALS = frozenset("ВГЖЗИКЛМНОПСТХЧШЪЫЬЭЮЯ")
_MIN_SMALL_LETTERS = 2
_MIN_CAPITAL_RATIO = 1.17  # to the height of the small letters; most faces have about 1.4


def correct_case(line: Sequence[Options], heights: Sequence[float], labels: Collection[str]) -> list[Options]:
    """Return the options of each character, in lower case wherever its height is that of the line's small letters."""
    small_heights = [height for options, height in zip(line, heights, strict=True) if options[0][0] in _ONLY_SMALL]
    if len(small_heights) < _MIN_SMALL_LETTERS:
        return list(line)

    min_height = _MIN_CAPITAL_RATIO * median(small_heights)
    return [
        _in_lower_case(options, labels) if height < min_height else options
        for options, height in zip(line, heights, strict=True)
    ]


def _in_lower_case(options: Options, labels: Collection[str]) -> Options:
    weights: dict[str, float] = defaultdict(float)
    for text, probability in options:
        is_lowered = text in _SAME_SHAPE_CAPITALS and text.lower() in labels
        weights[text.lower() if is_lowered else text] += probability
    return sorted(weights.items(), key=lambda option: -option[1])
