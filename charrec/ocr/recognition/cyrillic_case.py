"""This module tells the case of Cyrillic letters by their height, since most small ones look like their capitals."""

from collections.abc import Collection, Mapping, Sequence
from statistics import median

from charrec.ocr.recognition.options import Options, replace_options

_ONLY_SMALL = frozenset("ае")  # these have shapes of their own, and so show the height of the small letters
_TO_SMALL = {capital: capital.lower() for capital in "ВГЖЗИКЛМНОПСТХЧШЪЫЬЭЮЯ"}  # both cases have the same shape
_TO_CAPITAL = {small: capital for capital, small in _TO_SMALL.items()}
_MIN_SMALL_LETTERS = 2
_MIN_CAPITAL_RATIO = 1.17  # to the height of the small letters; most faces have about 1.4


def correct_case(line: Sequence[Options], heights: Sequence[float], labels: Collection[str]) -> list[Options]:
    """Return the options of each character, such that the lowest letters of the line are all in one case."""
    texts = [options[0][0] for options in line]
    small_heights = [height for text, height in zip(texts, heights, strict=True) if text in _ONLY_SMALL]
    if len(small_heights) >= _MIN_SMALL_LETTERS:
        return _convert_low_letters(line, heights, median(small_heights), _TO_SMALL, labels)

    # With nothing to compare them with, the letters of the commonest height vote.
    voters = [(text, height) for text, height in zip(texts, heights, strict=True) if text.upper() in _TO_SMALL]
    if not voters:
        return list(line)

    usual_height = median(height for _, height in voters)
    if min(height for _, height in voters) * _MIN_CAPITAL_RATIO <= usual_height:
        return list(line)  # capitals outnumber the small letters

    # A taller capital or digit shows that the others are small.
    min_capital_height = _MIN_CAPITAL_RATIO * usual_height
    tall_texts = [text for text, height in zip(texts, heights, strict=True) if height >= min_capital_height]
    has_taller = any(text in _TO_SMALL or text.isdigit() for text in tall_texts)

    small_count = sum(text.islower() for text, _ in voters)
    conversion = _TO_SMALL if has_taller or 2 * small_count >= len(voters) else _TO_CAPITAL
    return _convert_low_letters(line, heights, usual_height, conversion, labels)


def _convert_low_letters(
    line: Sequence[Options],
    heights: Sequence[float],
    low_height: float,
    conversion: Mapping[str, str],
    labels: Collection[str],
) -> list[Options]:
    """Apply `conversion` to the options of those characters of `line` that are about `low_height` high."""
    return [
        replace_options(options, conversion, labels) if height < _MIN_CAPITAL_RATIO * low_height else options
        for options, height in zip(line, heights, strict=True)
    ]
