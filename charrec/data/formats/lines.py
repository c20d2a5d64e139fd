"""Corrected lines as a source of data: `NAME.png`, with its text in `NAME.gt.txt`."""

import logging
from collections.abc import Sequence

import regex
import torch

from charrec.data.clusters import split_clusters
from charrec.data.files import File, is_image
from charrec.data.formats.folders import descend
from charrec.data.samples import Part, Samples
from charrec.data.text import compose
from charrec.data.transcripts import Transcripts
from charrec.errors import CharrecError, naming
from charrec.imaging.canvas import CANVAS
from charrec.imaging.images import to_grey
from charrec.imaging.ink import Polarity

log = logging.getLogger(__name__)

_ENDING = ".gt.txt"
_STAGES = (".bin", ".nrm")  # which Tesseract's and kraken's tools put before an image's suffix
# A joiner that ends a cluster only says how it meets the next, unless it follows a virama and so chooses a form.
_LOOSE_JOINERS = regex.compile(r"(?<![\p{M}\u200c\u200d])[\u200c\u200d]+$")
_VISIBLE = regex.compile(r"[^\p{C}\p{Z}\p{Variation_Selector}]")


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


def read_lines(pairs: Sequence[tuple[File, File | None]], transcripts: Transcripts, ink: Polarity) -> Samples:
    """The characters of each line. One that cannot be read or aligned with its text is listed and left out."""
    from charrec.data.alignment import Aligner  # other sources do not wait for SciPy's import

    texts, faults = {}, []
    for image, text in pairs:
        try:
            texts[image] = _characters(image, text, transcripts)
        except CharrecError as error:
            faults.append(str(error))
    aligner = Aligner(sorted({character for text in texts.values() for character in text}))
    canvases, labels = [torch.zeros(0, CANVAS, CANVAS, dtype=torch.uint8)], []
    names: list[str] = []
    for image, characters in texts.items():
        try:
            grey = to_grey(image.image())
            with naming(image):
                canvases.append(aligner.cut(grey, characters, ink))
            labels += characters
            names += [f"{image}[{place}]" for place in range(len(characters))]
        except CharrecError as error:
            faults.append(str(error))
    log.info("aligned %d of %d lines with their text", len(canvases) - 1, len(pairs))
    return Samples(torch.cat(canvases), labels, unreadable=faults, names=names)


def _characters(image: File, text: File | None, transcripts: Transcripts) -> list[str]:
    if text is None:
        raise CharrecError(f"{image}: has no {_ENDING} beside it")
    lines = [
        [_LOOSE_JOINERS.sub("", each) for each in split_clusters(line) if _VISIBLE.match(each)]
        for line in compose(transcripts.text(text)).splitlines()
    ]
    lines = [line for line in lines if line]
    if len(lines) != 1:
        raise CharrecError(f"{text}: has {len(lines)} lines of text, but must have one")
    return lines[0]
