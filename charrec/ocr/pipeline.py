"""This module is the OCR pipeline. It prepares a picture, detects its lines, recognises them and arranges them."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from itertools import compress, repeat
from os import PathLike
from typing import NamedTuple

import torch

from charrec.core.strings import as_strings
from charrec.core.torch_threads import map_inference
from charrec.data.text.charsets import resolve_characters
from charrec.errors import CharrecError
from charrec.imaging.canvas import Polarity, check_polarity
from charrec.imaging.io.files import Page as FilePage
from charrec.imaging.io.images import ImageLike
from charrec.imaging.io.scans import Scan, open_scan
from charrec.inference.classifier import Classifier
from charrec.models.line_recognizer import CROP_HEIGHT, RECEPTIVE_RADIUS
from charrec.ocr.detection.multiscale import detect_lines
from charrec.ocr.detection.pyramid import Pyramid
from charrec.ocr.layout.arrangement import PlacedLine, arrange_lines
from charrec.ocr.layout.structure import Structure
from charrec.ocr.networks import FusedDetector, fuse
from charrec.ocr.patterns.matching import apply_pattern, sort_matches
from charrec.ocr.patterns.pattern import Pattern
from charrec.ocr.recognition.lexicon import Lexicon
from charrec.ocr.recognition.lines import LineReader, strip_width_on
from charrec.ocr.recognition.pages import recognize_page
from charrec.ocr.recognition.unread import report_other_line, report_unread
from charrec.ocr.recognition.view_proposals import LinePicture
from charrec.ocr.recognition.view_search import search_views
from charrec.ocr.results import Page
from charrec.ocr.shipped import shipped_detector

log = logging.getLogger(__name__)

_MAX_BATCH_PIXELS = 2**24  # of the pictures of single lines that are recognised together


class _Input(NamedTuple):
    """An `_Input` is a picture that has been opened, or the reason why it could not be."""

    source: object  # what a warning calls it
    scan: Scan | None
    error: str | None = None


class Reader:
    """A `Reader` reads pictures with one model: as pages, or as single lines if `line` is true.

    If `characters` are given, it writes only those. A string of them is resolved as `data.characters` is.
    If a `pattern` is given, the text that fits it is decoded by it. `structure` says what else a page is to have.
    """

    def __init__(
        self,
        classifier: Classifier,
        line: bool,
        characters: Iterable[str] | None,
        ink: Polarity,
        lexicon: Lexicon | None,
        pattern: Pattern | None = None,
        structure: Structure | None = None,
    ) -> None:
        if classifier.columns is not None:
            raise CharrecError("this model was trained on a table of features, so it cannot read pictures")
        check_polarity(ink)
        self.device = classifier.device
        self.is_single_line = line
        self.ink = ink
        self.structure = structure or Structure()

        if isinstance(characters, str):
            characters = resolve_characters(characters)
        elif characters is not None:
            characters = as_strings(characters, "characters must be a string or a collection of characters")
        allowed = None if characters is None else set(characters)
        self.line_reader = LineReader(classifier, allowed, lexicon, makes_lattices=pattern is not None)
        self.pattern = pattern.restrict(allowed) if pattern and allowed else pattern
        self.detector = fuse(classifier.finder or shipped_detector(self.device), FusedDetector)

    def read(self, images: Iterable[ImageLike], names: Iterable[str] | None = None) -> Iterator[Page]:
        """Yield a page for each image, in order, as soon as it is ready. Warnings use their `names`, if given."""
        return (page for page, _ in self.read_with_scans(images, names))

    def read_with_scans(
        self, images: Iterable[ImageLike], names: Iterable[str] | None = None
    ) -> Iterator[tuple[Page, Scan | None]]:
        """Yield each image's page with its decoded picture, which is None if the page has an error."""
        inputs = map(_open_input, images, names or repeat("a picture"))
        if self.is_single_line:
            batches = _batch_lines(inputs, strip_width_on(self.device))
        else:
            batches = ([picture] for picture in inputs)

        for results in map_inference(self._read_batch, batches, self.device):
            yield from results

    def _read_batch(self, pictures: Sequence[_Input]) -> list[tuple[Page, Scan | None]]:
        opened = [(source, scan) for source, scan, _ in pictures if scan]
        with torch.autocast(self.device.type, enabled=False):  # a caller's would round the probabilities and boxes
            pages = self._read_lines(opened) if self.is_single_line else (self._read_page(*each) for each in opened)
            return [(next(pages) if scan else Page(error=error), scan) for _, scan, error in pictures]

    def _read_page(self, source: object, scan: Scan) -> Page:
        pyramid = Pyramid(scan.grey)

        detections = detect_lines(pyramid, self.detector)
        if self.ink != "auto":
            detections = [line for line in detections if line.is_mostly_dark == (self.ink == "dark")]

        lines, predictions, rejected, turn = recognize_page(scan, pyramid, detections, self.line_reader)
        unread = report_unread(source, scan, predictions, rejected, self.line_reader.character_map)

        texts, matches = apply_pattern(self.pattern, predictions, source, is_single_line=False)
        placed = [PlacedLine(text, line.path, line.detection.size) for line, text in zip(lines, texts, strict=True)]

        rows = arrange_lines(placed)
        matches = sort_matches(matches, rows)
        page = Page(
            rows, scan.size, turn=turn if rows else 0, resolution=scan.resolution, matches=matches, unread=unread
        )
        return self.structure.add_to_page(page, placed, scan)

    def _read_lines(self, pictures: Sequence[tuple[object, Scan]]) -> Iterator[Page]:
        """Yield a page for each picture of a single line. They are all recognised in one strip."""
        scans = [scan for _, scan in pictures]
        may_be_vertical = self.line_reader.character_map.has_square_script
        line_pictures = [LinePicture(scan.grey, self.ink, may_be_vertical) for scan in scans]
        readings = search_views(line_pictures, self.line_reader.fused_network, self.detector)

        has_text = [bool(ranked) and ranked[0].is_text for ranked in readings]
        best = [ranked[0] for ranked in compress(readings, has_text)]
        predictions = iter(self.line_reader.read_views(best, list(compress(scans, has_text))))

        for (source, scan), ranked, is_found in zip(pictures, readings, has_text, strict=True):
            prediction = next(predictions) if is_found else None
            found = [prediction] if prediction else []
            if not found and not self.pattern:  # a pattern has a warning of its own
                log.warning("%s: no text was found", source)
            unread = report_unread(source, scan, found, [], self.line_reader.character_map)
            unread += report_other_line(source, scan, ranked) if found else []

            lines, matches = apply_pattern(self.pattern, found, source, is_single_line=True)
            page = Page(lines, scan.size, resolution=scan.resolution, matches=matches, unread=unread)
            yield self.structure.add_to_line(page)


def _open_input(image: ImageLike, name: str) -> _Input:
    source = image if isinstance(image, str | PathLike | FilePage) else name
    try:
        return _Input(source, open_scan(image))
    except CharrecError as error:
        return _Input(source, None, str(error))


def _batch_lines(pictures: Iterable[_Input], strip_width: int) -> Iterator[list[_Input]]:
    """Group pictures of single lines, in order, so that each group makes a strip of about `strip_width` columns."""
    batch = []
    columns = pixels = 0
    for picture in pictures:
        batch.append(picture)
        if picture.scan:
            shorter, longer = sorted(picture.scan.grey.shape)
            columns += CROP_HEIGHT * longer // shorter + RECEPTIVE_RADIUS
            pixels += shorter * longer

        if columns >= strip_width or pixels >= _MAX_BATCH_PIXELS:
            yield batch
            batch = []
            columns = pixels = 0
    if batch:
        yield batch
