"""Giving a model a line network of its own, and planning what that network learns from."""

import logging
from collections.abc import Collection, Sequence
from dataclasses import replace
from random import Random
from typing import NamedTuple

from charrec.classifier import Classifier
from charrec.core.scripts import is_joined, name_of_script
from charrec.data.fonts.packaged import PACKAGED_FONTS
from charrec.data.fonts.sources import is_font
from charrec.data.sources import ReadOptions, read_corrected_lines
from charrec.models.line_recognizer import ANY_OTHER, LineRecognizer
from charrec.ocr.recognition.lines import line_recognizer_of
from charrec.ocr.synthetic.lines import LineSample
from charrec.ocr.training.alignment import AlignedLine, align_lines
from charrec.reading.learning.presses import general_press, own_press, whole_alphabet
from charrec.reading.learning.reprints import Reprints
from charrec.reading.learning.rows import ROW, LineRows, LineSource
from charrec.reading.learning.settings import LineSettings
from charrec.reading.learning.stage import LineLearning

log = logging.getLogger(__name__)

_MOST_NEW_LETTERS = 600  # each output costs time in every frame, so a larger set is left to the recogniser
# The odds of each kind of line in fine-tuning. The general ones keep the network from forgetting, and, since corrected
# lines have no boxes, from losing its edges.
_CORRECTED, _OWN_FONTS, _GENERAL = 6, 8, 1


class Course(NamedTuple):
    stage: LineLearning
    rows: LineRows
    lines: int  # the corrected ones among its sources


def plan_training(
    classifier: Classifier, settings: LineSettings, sources: Sequence[str], options: ReadOptions
) -> Course | None:
    """The course for the fonts and the corrected lines among `sources`; none if they have neither."""
    if settings.from_scratch:
        if not set(sources) <= set(PACKAGED_FONTS):
            log.warning("a line network from scratch learns the general synthetic print alone, and not data.train")
        network = LineRecognizer(
            alphabet=whole_alphabet(), width=settings.width, last_halving=3, **settings.of_network()
        )
        return Course(*_enrolled(classifier, network, general_press(with_extra=True).line, ROW), lines=0)

    lines, _, others = read_corrected_lines(sources, options)  # the faults were reported when the characters were read
    matched = align_lines(lines, line_recognizer_of(classifier), options.ink)[0] if lines else []
    fonts = list(filter(is_font, others))
    return plan_fine_tuning(classifier, settings, classifier.labels, fonts, matched) if fonts or matched else None


def plan_fine_tuning(
    classifier: Classifier,
    settings: LineSettings,
    characters: Sequence[str],
    fonts: Sequence[str] = (),
    lines: Sequence[AlignedLine] = (),
) -> Course:
    """Give `classifier` a network of its own, to learn `characters` from the sources `fonts` and from `lines`."""
    start, characters = line_recognizer_of(classifier), _readable(characters)
    new = _new_letters(start, characters)
    sources: dict[LineSource, int] = {general_press(with_extra=False).line: _GENERAL}
    if fonts and characters and (press := own_press(characters, fonts, new)).scripts:
        sources[press.line] = _OWN_FONTS

    row = ROW
    if lines:
        reprints = Reprints(lines)
        sources[reprints.line], row = _CORRECTED, max(ROW, reprints.least_row)

    def mixed(room: int, random: Random) -> LineSample:
        return random.choices(list(sources), list(sources.values()))[0](room, random)

    settings = replace(settings, batch_size=max(2, settings.batch_size * ROW // row))
    return Course(*_enrolled(classifier, start.with_letters(new, **settings.of_network()), mixed, row), len(lines))


def _enrolled(
    classifier: Classifier, network: LineRecognizer, source: LineSource, row: int
) -> tuple[LineLearning, LineRows]:
    classifier.line_network = network.to(classifier.device).eval()
    return LineLearning(network), LineRows(source, network, classifier.device, row)


def _readable(labels: Sequence[str]) -> list[str]:
    if joined := list(filter(is_joined, labels)):
        script = name_of_script(joined[0])
        log.warning("%s letters join up, so `read` cannot read them; `predict` reads them one at a time", script)
    return [label for label in labels if not is_joined(label) and not label.isspace()]


def _new_letters(network: LineRecognizer, characters: Collection[str]) -> list[str]:
    unknown = (each for each in characters if network.class_of(each) == ANY_OTHER)
    new = list(dict.fromkeys(unknown))
    return new if len(new) <= _MOST_NEW_LETTERS else []
