"""This module maps the line recogniser's classes to a model's labels, and notices text in a script that it lacks."""

import unicodedata
from collections.abc import Collection, Sequence
from functools import cache, lru_cache

import numpy as np
from numpy.typing import NDArray

from charrec.core.scripts import COMMON, HAN, is_joined, name_of_script, script_of
from charrec.data.text.charsets import resolve_characters
from charrec.data.text.decoding import normalize_typography
from charrec.errors import CharrecError, abridge
from charrec.inference.classifier import Classifier
from charrec.models.line_recognizer import (
    ANY_HANGUL,
    ANY_HANZI,
    ANY_OTHER,
    FIRST_LETTER,
    LineRecognizer,
    class_numbers,
    output_class,
)
from charrec.ocr.recognition.ctc import DecodedCharacters
from charrec.ocr.recognition.frames import Probabilities
from charrec.ocr.recognition.homoglyphs import has_both_alphabets

_FULL_WIDTH_FORMS = dict(zip(",;:!?·", "，；：！？・", strict=True))

# The generator draws signs such as ≡, ○ and ⁶ far more often than print has them, so their probabilities are lowered.
_SIGN_CATEGORIES, _SIGN_PRIOR = ("Sm", "So", "No"), 0.3

_SQUARE_SCRIPT_HINTS = {ANY_HANZI: "Chinese; try the model `chinese`", ANY_HANGUL: "Korean; try the model `korean`"}
_JAPANESE_HINT = "Japanese; try the model `japanese`"
_MIN_KANA_SHARE = 0.2  # of a text's unknown characters: with so many, its Hanzi are kanji
_OTHER_SCRIPT_HINT = (
    "another script; train a model on it, unless its letters join up, as Arabic's do, and so cannot be read"
)


class CharacterMap:
    """A `CharacterMap` says which labels may be written in a line, and which class of the network stands for each.

    They are the labels of `classifier`, or those of them that are among `characters`. In a `vertical` line an upright
    digit or Latin letter reaches the network on its side, so it is left to the character classifier.
    """

    def __init__(
        self,
        classifier: Classifier,
        network: LineRecognizer,
        characters: Collection[str] | None,
        vertical: bool = False,
    ) -> None:
        self.labels = labels = classifier.labels
        self.alphabet = network.alphabet
        self.is_vertical = vertical
        classes = _classes_of(tuple(labels), tuple(network.alphabet))
        is_readable = _readable_labels(labels, classes)
        self.is_allowed = is_readable & np.array([characters is None or label in characters for label in labels])
        if not self.is_allowed.any():
            raise CharrecError(f"the model knows none of these characters: {abridge(sorted(characters or ()))}")

        self.has_square_script = bool((self.is_allowed & (classes < ANY_OTHER)).any())  # Hanzi or Hangul
        self.is_known_class = _output_classes(network, labels, classes, is_readable) >= 0  # [classes]
        self._output_classes = _output_classes(network, labels, classes, self.is_allowed)

        self.priors = np.array([1] * FIRST_LETTER + list(map(_prior_of, self.alphabet)), np.float32)  # [classes]

        is_letter = classes >= FIRST_LETTER
        allowed_letters = np.flatnonzero(self.is_allowed & is_letter).tolist()
        self.letters = {labels[index] for index in allowed_letters}  # that the network itself may write
        self.has_both_alphabets = has_both_alphabets(self.letters)
        self.full_width_marks = {mark: form for mark, form in _FULL_WIDTH_FORMS.items() if form in self.letters}

        def among(characters: Collection[str]) -> NDArray[np.bool_]:
            """Return which labels `[labels]` are among `characters`, and may be written by the network itself."""
            is_among = np.zeros(len(labels), bool)
            is_among[allowed_letters] = [labels[index] in characters for index in allowed_letters]
            return is_among

        self.is_digit = among(_character_set("digits"))
        self.is_list_mark = among(_character_set("cjk_list_marks+list_marks"))

        # One label stands for each of the network's letters. Of several forms, that in its alphabet wins.
        self.label_of_class = np.zeros(len(self._output_classes), np.intp)
        for index in sorted(allowed_letters, key=lambda index: labels[index] in network.alphabet):
            self.label_of_class[classes[index]] = index

        # A long stroke that stands alone is 一, unless the model has a dash that looks the same.
        self.is_dash = among("-–")
        has_one = "一" in labels and self.is_allowed[labels.index("一")] and "—" not in self.letters
        self.long_stroke_label = labels.index("一") if has_one else None

        # The character classifier may know these better than the network does: it has seen the user's pictures of them.
        user_labels = classifier.own_labels()
        is_user_letter = is_letter & np.array([label in user_labels for label in labels])
        self.is_user_label = self.is_allowed & ((classes == ANY_OTHER) | is_user_letter)

        # It also has a say on kana, list marks and ¥, which it knows as well as the Hanzi or the Hangul round them.
        is_kana_or_mark = (self.is_list_mark | among(_character_set("kana+¥"))) & self.has_square_script
        self.is_checked_label = self.is_user_label | is_kana_or_mark  # [labels]: the classifier may overrule for these
        self.kana_and_mark_classes = np.unique(classes[is_kana_or_mark])

        if vertical:
            is_upright = self.is_allowed & np.array([label.isascii() and label.isalnum() for label in labels])
            classes = np.where(is_upright, ANY_OTHER, classes)
            self._output_classes[classes[is_upright]] = ANY_OTHER
        self.class_of_label = classes
        self.needs_classifier = self.is_allowed & (classes < FIRST_LETTER)  # [labels]: the network only locates these

    def restrict(self, probabilities: Probabilities) -> Probabilities:
        """Return the network's `probabilities` `[N, classes]` with 0 for the classes that may not be written.

        A class that is written in another form gives its probability to that form.
        """
        is_itself = self._output_classes == np.arange(len(self._output_classes))
        restricted = probabilities * is_itself
        for source in np.flatnonzero(~is_itself & (self._output_classes >= 0)):
            restricted[:, self._output_classes[source]] += probabilities[:, source]
        return restricted

    def script_evidence(self, characters: DecodedCharacters, in_set: Probabilities) -> Probabilities:
        """Return how much each character `[N]` counts as a sign of its script. Only a confident one counts much.

        One of a class that the model lacks counts less, the likelier it is to be `in_set` `[N]` all the same.
        """
        evidence = characters.best_probabilities**2 * np.where(self.is_known_class[characters.classes], 1, 1 - in_set)
        if self.is_vertical:
            evidence[characters.classes == ANY_OTHER] = 0  # it may be an upright digit
        return evidence

    def unknown_script_hint(self, unknown: np.ndarray) -> str:
        """Return what a script is and what to do, given the evidence `[classes]` of the `unknown` characters."""
        is_kana = np.array([script_of(letter) == HAN for letter in self.alphabet])
        if unknown[FIRST_LETTER:] @ is_kana > _MIN_KANA_SHARE * unknown.sum():
            return _JAPANESE_HINT
        if unknown[:FIRST_LETTER].sum() > unknown.sum() / 2:
            return _SQUARE_SCRIPT_HINTS.get(int(unknown[:FIRST_LETTER].argmax()), _OTHER_SCRIPT_HINT)

        letter = self.alphabet[int(unknown[FIRST_LETTER:].argmax())]
        script = "digits or signs" if script_of(letter) == COMMON else name_of_script(letter)
        advice = "try the model `cyrillic`" if script == "Cyrillic" else "train a model that has them"
        return f"{script}, such as {letter}; {advice}"


def _prior_of(letter: str) -> float:
    return _SIGN_PRIOR if not letter.isascii() and unicodedata.category(letter[0]) in _SIGN_CATEGORIES else 1


@lru_cache(maxsize=8)  # since each call of `read` would otherwise go through thousands of labels
def _classes_of(labels: tuple[str, ...], alphabet: tuple[str, ...]) -> NDArray[np.intp]:
    """Return the class `[labels]` of each label, in a network that has this `alphabet`. It must not be changed."""
    numbers = class_numbers(alphabet)
    if "·" in numbers:
        numbers.setdefault("・", numbers["·"])  # the Japanese middle dot differs from the Western one only in width
    return np.array([output_class(numbers, label) for label in labels])


@cache
def _character_set(name: str) -> frozenset[str]:
    return frozenset(resolve_characters(name))


def _readable_labels(labels: Sequence[str], classes: NDArray[np.intp]) -> NDArray[np.bool_]:
    """Return which `labels` can be read in a line: all but those of joined scripts. Refuse a model of mostly those."""
    joined = [index for index in np.flatnonzero(classes == ANY_OTHER).tolist() if is_joined(labels[index])]
    if len(joined) > len(labels) / 2:
        script = name_of_script(labels[joined[0]])
        raise CharrecError(f"{script} letters join up, so lines of them cannot be read; `predict` reads single ones")
    return ~np.isin(np.arange(len(labels)), joined)


def _output_classes(
    network: LineRecognizer, labels: Sequence[str], classes: NDArray[np.intp], is_allowed: NDArray[np.bool_]
) -> NDArray[np.intp]:
    """Return the class that each of the network's classes is written as: itself, another form of it, or -1 for none."""
    letters = np.flatnonzero(is_allowed & (classes >= FIRST_LETTER))
    class_of_form = {normalize_typography(labels[index]): classes[index] for index in letters[::-1]}

    outputs = np.array(
        [-1] * FIRST_LETTER + [class_of_form.get(normalize_typography(letter), -1) for letter in network.alphabet]
    )
    outputs[classes[is_allowed]] = classes[is_allowed]
    return outputs
