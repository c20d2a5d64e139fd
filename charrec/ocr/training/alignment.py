"""This module aligns the text of corrected lines with the characters that the line recogniser decodes in them.

The line recogniser learns from a line as a whole. The alignment is needed only to notice a text that is not its
picture's, to split a long line, and to cut out samples for the character classifier.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn
from torch.nn.functional import normalize

from charrec.core.scripts import is_joined, name_of_script
from charrec.data.fonts.sources import render_packaged
from charrec.data.formats.lines import CorrectedLine
from charrec.data.samples import Samples
from charrec.data.text.direction import reorder_bidi
from charrec.data.text.graphemes import strip_variation_selectors
from charrec.features.gradients import Gradients
from charrec.features.normalize import Normalize
from charrec.imaging.canvas import CANVAS, Polarity, center_ink
from charrec.models.line_recognizer import ANY_OTHER, FIRST_LETTER, LineRecognizer
from charrec.nn.hardware import map_chunks
from charrec.ocr.networks import FusedDetector, FusedLineRecognizer, fuse
from charrec.ocr.recognition.crops import View, ViewStrip
from charrec.ocr.recognition.frames import Probabilities
from charrec.ocr.recognition.glyphs import cut_glyphs, glyph_levels
from charrec.ocr.recognition.strip import Boxes
from charrec.ocr.recognition.view_proposals import LinePicture
from charrec.ocr.recognition.view_search import search_views
from charrec.ocr.shipped import shipped_detector

_MAX_LINE_LENGTH = 1000  # characters; the cost of aligning grows with the square of this
_LINES_PER_BATCH = 100
_VIEWS_PER_LINE = 4  # the network's best, of which the one that agrees most with the text is kept
_FEATURE_STEPS = nn.Sequential(
    Normalize(size=32, method="moments", deviations=4.2, margin=1, stretch=0.5),
    Gradients(cells=6, blur=0.55, relative=True),
)

# A square (CJK) character correlates by about so much with the packaged glyphs of another one, and with its own.
_MISMATCH_CORRELATION, _MATCH_CORRELATION = 0.5, 0.8
_UNKNOWN_AGREEMENT = 0.5  # of anything with a character that neither the network nor a packaged font has
_KNOWN_LETTER_PENALTY = 0.6  # the share of that agreement that is lost where the network is sure of a letter it knows
_PAIR_BONUS = 0.1  # added to every pair's score: a misread character is likelier than a deletion and an insertion

_MIN_FAMILIAR_AGREEMENT = 0.95  # plates and typescripts have about 0.97, and old books under 0.9

# A text that is not its picture's agrees with it by up to 0.3. Black letter agrees by about 0.6 before it is learned.
_MIN_AGREEMENT = 0.33
_MIN_RELATIVE_AGREEMENT = 0.55  # of the typical line's

Pairs = NDArray[np.intp]  # [N, 2]: an index into the text, and one into the decoded characters


class DecodedLine(NamedTuple):
    """A `DecodedLine` holds the N characters that were decoded from the picture of a line, without the spaces."""

    view: View
    probabilities: Probabilities  # [N, classes]
    boxes: Boxes  # [N, 4], in the crop
    glyphs: Tensor  # [N, H, W], as bytes on the host


class AlignedLine(NamedTuple):
    """An `AlignedLine` pairs the characters of a corrected line with those that were decoded from its picture."""

    source: CorrectedLine
    decoded: DecodedLine
    characters: list[str]  # from left to right, with the spaces
    pairs: Pairs
    agreements: NDArray[np.float32]  # of each pair, from 0 to 1

    @property
    def agreement(self) -> float:
        """Return the mean agreement, from 0 to 1, over the text or the decoded characters, whichever are more."""
        text_length = sum(each != " " for each in self.characters)
        return float(self.agreements.sum()) / max(len(self.decoded.boxes), text_length)


def are_familiar(lines: Sequence[AlignedLine]) -> bool:
    """Return whether there are `lines`, and the network already reads nearly all of their characters."""
    character_count = sum(each != " " for line in lines for each in line.characters)
    return sum(float(line.agreements.sum()) for line in lines) > _MIN_FAMILIAR_AGREEMENT * character_count


def align_lines(
    lines: Sequence[CorrectedLine], network: LineRecognizer, ink: Polarity
) -> tuple[list[AlignedLine], list[str]]:
    """Return the lines whose text may be their picture's, aligned, and a message for each of the others."""
    usable_lines, problems = [], []
    for line in lines:
        problem = _text_problem(line)
        if problem:
            problems.append(f"{line.name}: {problem}")
        else:
            usable_lines.append(line)

    scorer = _AgreementScorer(network, {each for line in usable_lines for each in line.characters})
    aligned = []
    for start in range(0, len(usable_lines), _LINES_PER_BATCH):
        batch = usable_lines[start : start + _LINES_PER_BATCH]
        for line, views in zip(batch, _decode_lines(batch, network, ink), strict=True):
            if not views:
                problems.append(f"{line.name}: the picture has no text")
            elif len(views[0].boxes) > 2 * _MAX_LINE_LENGTH:
                problems.append(f"{line.name}: the picture has far more than its text")
            else:
                alignments = [_align_line(line, decoded, scorer) for decoded in views]
                aligned.append(max(alignments, key=lambda alignment: alignment.agreement))

    typical_agreement = np.quantile([line.agreement for line in aligned] or [0], 0.6)
    min_agreement = max(_MIN_AGREEMENT, _MIN_RELATIVE_AGREEMENT * typical_agreement)
    mismatched = [line for line in aligned if line.agreement < min_agreement]
    problems += [f"{line.source.name}: its text does not match the picture" for line in mismatched]
    return [line for line in aligned if line.agreement >= min_agreement], problems


def cut_characters(lines: Sequence[AlignedLine], problems: list[str]) -> Samples:
    """Return a sample of each character whose alignment is reliable. `problems` become the samples' messages.

    A pair is reliable if it agrees, or if the pairs on both its sides leave it no alternative.
    """
    canvases = [torch.zeros(0, CANVAS, CANVAS, dtype=torch.uint8)]
    labels, names = [], []
    for line in lines:
        text_indices, decoded_indices = line.pairs.T
        letter_indices = np.cumsum([each != " " for each in line.characters]) - 1  # these skip the spaces

        # Two pairs are adjacent if no character lies between them on either side. The line's ends count as pairs.
        pairs = np.stack([letter_indices[text_indices], decoded_indices], 1)
        end = letter_indices[-1] + 1, len(line.decoded.boxes)
        is_adjacent = (np.diff(pairs, axis=0, prepend=[(-1, -1)], append=[end]) == 1).all(1)
        is_reliable = (line.agreements > _UNKNOWN_AGREEMENT) | (is_adjacent[:-1] & is_adjacent[1:])

        if is_reliable.any():
            canvases.append(center_ink(line.decoded.glyphs[decoded_indices[is_reliable]] / 255))
            labels += [line.characters[index] for index in text_indices[is_reliable]]
            names += [f"{line.source.name}[{index}]" for index in letter_indices[text_indices[is_reliable]]]
    return Samples(torch.cat(canvases), labels, unreadable=problems, names=names)


def best_alignment(scores: NDArray[np.floating]) -> Pairs:
    """Return the pairs `[N, 2]` of a row and a column of `scores` `[R, C]`, both ascending, with the greatest sum.

    This is the Needleman–Wunsch algorithm without a gap penalty.
    """
    totals = np.zeros((len(scores) + 1, scores.shape[1] + 1))
    for row, row_scores in enumerate(scores):
        totals[row + 1, 1:] = np.maximum.accumulate(np.maximum(totals[row, 1:], totals[row, :-1] + row_scores))

    pairs = []
    row, column = scores.shape
    while row and column:
        if totals[row, column] == totals[row - 1, column - 1] + scores[row - 1, column - 1]:
            row -= 1
            column -= 1
            pairs.append((row, column))
        elif totals[row, column] == totals[row - 1, column]:
            row -= 1
        else:
            column -= 1
    return np.array(pairs[::-1], np.intp).reshape(-1, 2)


def _decode_lines(lines: Sequence[CorrectedLine], network: LineRecognizer, ink: Polarity) -> list[list[DecodedLine]]:
    """Return the characters in each of the best few views of each line's picture."""
    fused = fuse(network, FusedLineRecognizer)
    detector = fuse(shipped_detector(fused.device), FusedDetector)
    pictures = [LinePicture(line.grey, ink, allow_vertical=True) for line in lines]

    decoded: list[list[DecodedLine]] = []
    for ranked in search_views(pictures, fused, detector):
        decoded.append([])
        for view, _, characters, *_ in ranked[:_VIEWS_PER_LINE]:
            characters = characters._replace(crops=np.zeros_like(characters.crops))
            strip = ViewStrip([view], fused.device)
            glyphs = cut_glyphs(strip, glyph_levels(strip), characters, np.ones(len(characters.crops), bool))
            decoded[-1].append(DecodedLine(view, characters.probabilities, characters.boxes, glyphs.cpu()))
    return decoded


def _text_problem(line: CorrectedLine) -> str | None:
    """Return why the text of `line` cannot be learned, or None if it can."""
    if len(line.characters) > _MAX_LINE_LENGTH:
        return f"its text has {len(line.characters):,} characters, past the limit of {_MAX_LINE_LENGTH:,} for a line"

    joined_letter = next(filter(is_joined, line.characters), None)
    if joined_letter:
        return f"{name_of_script(joined_letter)} letters join up, so lines of them cannot be learned"
    return None


def _align_line(line: CorrectedLine, decoded: DecodedLine, scorer: "_AgreementScorer") -> AlignedLine:
    characters = [each for _, each in reorder_bidi(line.characters)]
    text_indices = np.flatnonzero([each != " " for each in characters])
    agreements = scorer([characters[index] for index in text_indices], decoded)

    rows, columns = best_alignment(_PAIR_BONUS + agreements).T
    pairs = np.stack([text_indices[rows], columns], 1)
    return AlignedLine(line, decoded, characters, pairs, agreements[rows, columns])


class _AgreementScorer:
    """An `_AgreementScorer` scores decoded characters against those of a text.

    The line recogniser cannot tell square characters apart, so those are compared with the packaged fonts' glyphs.
    """

    def __init__(self, network: LineRecognizer, characters: set[str]) -> None:
        self.network = network
        squares = {
            strip_variation_selectors(each) for each in characters if each != " " and network.class_of(each) < ANY_OTHER
        }
        glyphs = render_packaged(sorted(squares), 40) if squares else None
        self.labels = np.array(glyphs.labels if glyphs else [], object)
        self.templates = _glyph_features(glyphs.inputs / 255) if glyphs else torch.zeros(0)

    def __call__(self, characters: list[str], decoded: DecodedLine) -> NDArray[np.float32]:
        """Return the agreements `[characters, decoded characters]`, from 0 to 1."""
        classes = np.array([self.network.class_of(each) for each in characters])
        probabilities = decoded.probabilities
        agreements = np.sqrt(probabilities[:, classes].T)  # a second choice counts for much in unfamiliar print
        letter_confidence = probabilities[:, FIRST_LETTER:].max(1)
        agreements[classes < FIRST_LETTER] = _UNKNOWN_AGREEMENT * (1 - _KNOWN_LETTER_PENALTY * letter_confidence)

        templates_of = {
            row: np.flatnonzero(self.labels == strip_variation_selectors(characters[row]))
            for row in np.flatnonzero(classes < ANY_OTHER)
        }
        if any(map(len, templates_of.values())):
            features = _glyph_features(decoded.glyphs / 255)
            correlation_range = _MATCH_CORRELATION - _MISMATCH_CORRELATION
            for row, indices in templates_of.items():
                if len(indices):
                    correlations = (features @ self.templates[indices].T).amax(1).numpy()
                    agreements[row] = ((correlations - _MISMATCH_CORRELATION) / correlation_range).clip(0, 1)
        return agreements


def _glyph_features(ink: Tensor) -> Tensor:
    """Convert glyphs `[N, H, W]` to unit vectors `[N, D]` of gradient features, less each direction's mean."""
    planes = map_chunks(_FEATURE_STEPS, ink, 512)
    planes = planes - planes.mean((2, 3), keepdim=True)
    return normalize(planes.flatten(1))
