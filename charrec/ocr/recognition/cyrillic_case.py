"""This module tells the case of Cyrillic letters by their height, since most small ones look like their capitals."""

from collections.abc import Collection, Mapping, Sequence
from statistics import median

from charrec.ocr.recognition.options import Options, replace_options

_ONLY_SMALL = frozenset("ае")  # these have shapes of their own, and so show the height of the small letters
_TO_SMALL = {capital: capital.lower() for capital in "ВГЖЗИКЛМНОПСТХЧШЪЫЬЭЮЯ"}  # both cases have the same shape
_TO_CAPITAL = {small: capital for capital, small in _TO_SMALL.items()}
_MIN_SMALL_LETTERS = 2
_MIN_CAPITAL_RATIO = 1.17  # to the height of the small letters; most faces have about 1.4
_SURE_RATIO = 1.25  # which the errors of two capitals' boxes do not reach


def correct_case(line: Sequence[Options], heights: Sequence[float], labels: Collection[str]) -> list[Options]:
    """Return the options of each character, such that the lowest letters of the line are all in one case."""
    texts = [options[0][0] for options in line]
    small_heights = [height for text, height in zip(texts, heights, strict=True) if text in _ONLY_SMALL]
    if len(small_heights) >= _MIN_SMALL_LETTERS:
        return _convert_low_letters(line, heights, median(small_heights), _TO_SMALL, labels)

    voters = [(text, max(height, 1)) for text, height in zip(texts, heights, strict=True) if text.upper() in _TO_SMALL]
    if not voters:
        return list(line)

    least_height = min(height for _, height in voters)
    low_height = median(height for _, height in voters if height < _MIN_CAPITAL_RATIO * least_height)

    # A clearly taller capital or digit shows that the lowest letters are small.
    tall_texts = [text for text, height in zip(texts, heights, strict=True) if height > _SURE_RATIO * low_height]
    if any(text in _TO_SMALL or text.isdigit() for text in tall_texts):
        return _convert_low_letters(line, heights, low_height, _TO_SMALL, labels)

    # Letters that are all of one height vote.
    if max(height for _, height in voters) < _MIN_CAPITAL_RATIO * least_height:
        is_mostly_small = 2 * sum(text.islower() for text, _ in voters) >= len(voters)
        return _convert_low_letters(line, heights, low_height, _TO_SMALL if is_mostly_small else _TO_CAPITAL, labels)
    return list(line)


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
