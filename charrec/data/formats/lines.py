"""This module reads corrected lines: a picture of a line in `NAME.png`, with its text in `NAME.gt.txt`."""

from collections.abc import Sequence
from typing import NamedTuple

import regex

from charrec.data.files import File, is_image
from charrec.data.formats.folders import descend
from charrec.data.samples import Part
from charrec.data.text.decoding import compose_unicode
from charrec.data.text.graphemes import split_clusters
from charrec.data.text.transcripts import Transcripts
from charrec.errors import CharrecError
from charrec.imaging.arrays import Grey
from charrec.imaging.io.images import to_grey

_TRANSCRIPT_SUFFIX = ".gt.txt"
_PREPROCESSING_SUFFIXES = (".bin", ".nrm")  # which Tesseract's and kraken's tools put before an image's suffix
# A joiner that ends a cluster only says how it meets the next, unless it follows a virama and so chooses a form.
_TRAILING_JOINERS = regex.compile(r"(?<![\p{M}\u200c\u200d])[\u200c\u200d]+$")
_VISIBLE_CHARACTER = regex.compile(r"\p{Co}|[^\p{C}\p{Z}\p{Variation_Selector}]")  # old books use private code points


class CorrectedLine(NamedTuple):
    """A `CorrectedLine` holds the picture of a line of text, the name of its file and its true characters."""

    name: str
    grey: Grey
    characters: list[str]  # in reading order, with single spaces


def line_transcript_files(files: Sequence[File]) -> list[File]:
    """Return the `.gt.txt` files among `files`."""
    return [file for file in files if file.name.lower().endswith(_TRANSCRIPT_SUFFIX)]


def find_lines(images: Sequence[File], siblings: Sequence[File], part: Part) -> list[tuple[File, File | None]]:
    """Pair each of the `images` with its transcript among `siblings`, or None. Return no pairs if none has one."""
    by_stem = {
        (*file.parts[:-1], file.name[: -len(_TRANSCRIPT_SUFFIX)]): file for file in line_transcript_files(siblings)
    }
    if not by_stem:
        return []

    images, _ = descend([file for file in images if is_image(file)], part, levels=0)
    pairs = []
    for image in images:
        stem = image.name.rpartition(".")[0]
        stems = [stem, *(stem.removesuffix(suffix) for suffix in _PREPROCESSING_SUFFIXES)]
        candidates = (by_stem.get((*image.parts[:-1], each)) for each in stems)
        pairs.append((image, next(filter(None, candidates), None)))
    return pairs if any(transcript for _, transcript in pairs) else []


def read_lines(
    pairs: Sequence[tuple[File, File | None]], transcripts: Transcripts
) -> tuple[list[CorrectedLine], list[str]]:
    """Return the lines of the `pairs` that `find_lines` gives, and a message for each that cannot be read."""
    lines, unreadable = [], []
    for image, transcript in pairs:
        try:
            characters = _read_characters(image, transcript, transcripts)
            lines.append(CorrectedLine(str(image), to_grey(image.image()), characters))
        except CharrecError as error:
            unreadable.append(str(error))
    return lines, unreadable


def _read_characters(image: File, transcript: File | None, transcripts: Transcripts) -> list[str]:
    """Return the characters of a transcript of one line, with a single space between words."""
    if transcript is None:
        raise CharrecError(f"{image}: has no {_TRANSCRIPT_SUFFIX} beside it")

    text = compose_unicode(transcripts.text(transcript))
    lines = [words for words in map(_split_words, text.splitlines()) if words]
    if len(lines) != 1:
        raise CharrecError(f"{transcript}: has {len(lines)} lines of text, but must have one")

    characters = [character for word in lines[0] for character in (" ", *word)]
    return characters[1:]


def _split_words(line: str) -> list[list[str]]:
    """Return the visible grapheme clusters of each word that has any."""
    words = []
    for word in line.split():
        clusters = [_TRAILING_JOINERS.sub("", each) for each in split_clusters(word) if _VISIBLE_CHARACTER.match(each)]
        if clusters:
            words.append(clusters)
    return words
