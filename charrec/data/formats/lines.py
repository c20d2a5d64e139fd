"""Corrected lines as a source of data: `NAME.png`, with its text in `NAME.gt.txt`."""

from collections.abc import Sequence
from typing import NamedTuple

import regex

from charrec.data.clusters import split_clusters
from charrec.data.files import File, is_image
from charrec.data.formats.folders import descend
from charrec.data.samples import Part
from charrec.data.text import compose
from charrec.data.transcripts import Transcripts
from charrec.errors import CharrecError
from charrec.imaging.arrays import Grey
from charrec.imaging.io.images import to_grey

_ENDING = ".gt.txt"
_STAGES = (".bin", ".nrm")  # which Tesseract's and kraken's tools put before an image's suffix
# A joiner that ends a cluster only says how it meets the next, unless it follows a virama and so chooses a form.
_LOOSE_JOINERS = regex.compile(r"(?<![\p{M}\u200c\u200d])[\u200c\u200d]+$")
_VISIBLE = regex.compile(r"\p{Co}|[^\p{C}\p{Z}\p{Variation_Selector}]")  # old books use private code points


class CorrectedLine(NamedTuple):
    name: str
    grey: Grey
    characters: list[str]  # in reading order, with single spaces


def line_texts(files: Sequence[File]) -> list[File]:
    return [file for file in files if file.name.lower().endswith(_ENDING)]


def find_lines(images: Sequence[File], neighbours: Sequence[File], part: Part) -> list[tuple[File, File | None]]:
    """Each of the `images` with its text among the `neighbours`, if any has one. Otherwise none."""
    texts = {(*file.parts[:-1], file.name[: -len(_ENDING)]): file for file in line_texts(neighbours)}
    if not texts:
        return []
    pairs = []
    for image in descend([file for file in images if is_image(file)], part, levels=0)[0]:
        stem = image.name.rpartition(".")[0]
        names = [stem, *(stem.removesuffix(stage) for stage in _STAGES)]
        pairs.append((image, next(filter(None, (texts.get((*image.parts[:-1], name)) for name in names)), None)))
    return pairs if any(text for _, text in pairs) else []


def read_lines(
    pairs: Sequence[tuple[File, File | None]], transcripts: Transcripts
) -> tuple[list[CorrectedLine], list[str]]:
    """The lines, and a message for each that cannot be read."""
    lines, faults = [], []
    for image, text in pairs:
        try:
            characters = _characters(image, text, transcripts)
            lines.append(CorrectedLine(str(image), to_grey(image.image()), characters))
        except CharrecError as error:
            faults.append(str(error))
    return lines, faults


def _characters(image: File, text: File | None, transcripts: Transcripts) -> list[str]:
    if text is None:
        raise CharrecError(f"{image}: has no {_ENDING} beside it")
    lines = [words for line in compose(transcripts.text(text)).splitlines() if (words := _words(line))]
    if len(lines) != 1:
        raise CharrecError(f"{text}: has {len(lines)} lines of text, but must have one")
    return [each for word in lines[0] for each in (" ", *word)][1:]


def _words(line: str) -> list[list[str]]:
    words = (
        [_LOOSE_JOINERS.sub("", each) for each in split_clusters(word) if _VISIBLE.match(each)] for word in line.split()
    )
    return [word for word in words if word]
