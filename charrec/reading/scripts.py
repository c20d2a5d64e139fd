"""What kind of character a label is, and how the kinds are written together."""

import unicodedata
from collections.abc import Sequence
from enum import IntEnum
from functools import cache

import numpy as np


class Kind(IntEnum):
    HAN = 0
    HANGUL = 1
    DIGIT = 2
    LOWER = 3
    UPPER = 4
    MARK = 5  # punctuation, symbols, and whatever else
    POINT = 6  # the Western full stop


_COMMON_MARKS = set(",，。、:：;；!！?？()（）“”‘’'-—%《》…")
_WIDE = dict(zip(",;:!?()", "，；：！？（）", strict=True))
_NARROW = {wide: narrow for narrow, wide in _WIDE.items()}


def _changes() -> np.ndarray:
    """`[kinds, kinds]`: the cost, in log odds, of one kind following another within a word. It tells l from I and 1."""
    costs = np.full((len(Kind), len(Kind)), 3.0)
    np.fill_diagonal(costs, 0)
    costs[Kind.UPPER, Kind.LOWER], costs[Kind.UPPER, Kind.UPPER] = 0, 0.5
    costs[Kind.MARK :] = costs[:, Kind.MARK :] = 1.0
    costs[Kind.HAN, Kind.POINT] = 6.0  # more likely a small comma
    return costs


_CHANGES = _changes()
_ACROSS_SPACE = 0.2  # of those costs, between two words
_UNSEEN = 0.5  # line heights that every kind is taken to have in a line, at least


@cache
def kind_of(label: str) -> Kind:
    first = label[:1] or " "
    if "가" <= first <= "힣" or unicodedata.name(first, "").startswith("HANGUL CHOSEONG"):  # as old syllables begin
        return Kind.HANGUL
    if label == ".":
        return Kind.POINT
    category = unicodedata.category(first)
    if category == "Lo" and unicodedata.east_asian_width(first) == "W":  # with kana, which is set as Hanzi is
        return Kind.HAN
    return {"Nd": Kind.DIGIT, "Ll": Kind.LOWER, "Lo": Kind.LOWER, "Lu": Kind.UPPER}.get(category, Kind.MARK)


@cache
def is_rare(label: str, kind: Kind) -> bool:
    """Whether it is a Hanzi outside GB2312's level 1, a Hangul syllable outside KS X 1001, or an unusual mark."""
    if kind == Kind.MARK:
        return label not in _COMMON_MARKS
    if kind == Kind.HAN and label[0] >= "\u3400":
        return not b"\xb0" <= label.encode("gb2312", "ignore") < b"\xd8"
    return kind == Kind.HANGUL and (len(label) > 1 or len(label.encode("euc_kr", "ignore")) != 2)


def script_costs(kinds: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """What each `Kind` costs in a line that is so far read as `kinds` `[N]`: more, the less of the line it has."""
    shares = np.bincount(kinds, widths, len(Kind)) + _UNSEEN
    letters, digits = shares[Kind.LOWER] + shares[Kind.UPPER], shares[Kind.DIGIT]
    han, hangul, western = -np.log(np.array([shares[Kind.HAN], shares[Kind.HANGUL], letters + digits]) / shares.sum())
    letter, digit = western - np.log(np.array([letters, digits]) / max(letters, digits)) / 2
    return np.array([han, hangul, digit, letter, letter, western / 2, western / 2], np.float32)


def context_costs(costs: np.ndarray, kinds: np.ndarray, spaced: Sequence[bool]) -> np.ndarray:
    """What the best choices before and after each character add to the `costs` `[N, K]` of its choices of `kinds`."""
    own = np.full((len(costs), len(Kind)), np.inf, costs.dtype)
    places = kinds + len(Kind) * np.arange(len(kinds))[:, None]
    np.minimum.at(own.ravel(), places.ravel(), costs.ravel())
    changes = _CHANGES * np.where(spaced, _ACROSS_SPACE, 1)[:, None, None]
    # Both directions at once: `[gaps, 2, from, to]`.
    steps = np.stack([changes + own[:-1, :, None], (changes.swapaxes(1, 2) + own[1:, :, None])[::-1]], 1)
    totals = np.zeros((len(own), 2, len(Kind)))
    for place, step in enumerate(steps):
        totals[place + 1] = (totals[place, :, :, None] + step).min(1)
    return (totals[:, 0] + totals[::-1, 1]).ravel()[places]


def spell(labels: Sequence[str], spaced: Sequence[bool], apart: Sequence[bool]) -> tuple[list[str], str]:
    """Each character as its neighbours would have it written, and the line's text.

    `spaced` tells which gaps `[N - 1]` are as wide as a space, and `apart` which are wider than a whole character.
    Chinese has full-width punctuation and no spaces.
    """
    kinds = [min(kind_of(label), Kind.MARK) for label in labels]
    has_chinese = Kind.HAN in kinds and kinds.count(Kind.HAN) >= kinds.count(Kind.HANGUL)
    written = [_punctuated(labels, kinds, place, has_chinese) for place in range(len(labels))]
    wide = [
        has_chinese and not each.isascii() and kind in (Kind.HAN, Kind.MARK)
        for each, kind in zip(written, kinds, strict=True)
    ]
    text = written[:1]
    for place, label in enumerate(written[1:]):
        # A Chinese typesetter leaves room round a decimal point and a per cent sign.
        in_number = has_chinese and bool({written[place], label} & set(".%"))
        is_word_gap = spaced[place] and not (wide[place] or wide[place + 1] or in_number)
        text += [" " * (is_word_gap or apart[place]), label]
    return written, "".join(text)


def _punctuated(labels: Sequence[str], kinds: Sequence[Kind], place: int, has_chinese: bool) -> str:
    narrow = _NARROW.get(labels[place], labels[place])
    if narrow not in _WIDE:
        return labels[place]
    before = next((kinds[each] for each in range(place - 1, max(place - 4, -1), -1) if kinds[each] != Kind.MARK), None)
    after = next((kind for kind in kinds[place + 1 : place + 4] if kind != Kind.MARK), None)
    is_inside = before is not None and after is not None and Kind.HAN not in (before, after)
    is_western = is_inside and (narrow not in "()" or Kind.LOWER in (before, after))
    return _WIDE[narrow] if has_chinese and not is_western else narrow
