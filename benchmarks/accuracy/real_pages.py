"""This module measures the accuracy of the shipped models and of other OCR engines on real pages."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Sequence
from difflib import SequenceMatcher
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from PIL import Image

import charrec
from benchmarks.accuracy.text import read_ground_truth
from benchmarks.bench import Bench, mean_percent
from benchmarks.engines import paddle_page_reader, tesseract_page_reader
from benchmarks.pages import markdown_table
from charrec.data.files import image_files
from charrec.ocr.accuracy import character_accuracy

Score = Callable[[Sequence[str], Sequence[str]], float]

# The start of a page's name, or its folder's name, selects the shipped model and Tesseract's language.
_LANGUAGES = {
    "es_": ("latin", "spa"),
    "fr_": ("latin", "fra"),
    "zh_": ("chinese", "chi_sim"),
    "chinese": ("chinese", "chi_sim"),
    "korean": ("korean", "kor"),
    "": ("latin", "eng"),
}


def word_f1(texts: Sequence[str], truths: Sequence[str], unit: str = r"[^\W_]+") -> float:
    """Return the F1 score of the bags of words, ignoring case, accents and punctuation.

    A word that is hyphenated at the end of a line is joined. `unit` is the pattern of one word.
    """

    def bag(text: str) -> Counter[str]:
        letters = (each for each in unicodedata.normalize("NFKD", text) if not unicodedata.combining(each))
        joined = re.sub(r"-\n+(?=[a-z])", "", unicodedata.normalize("NFC", "".join(letters)))
        return Counter(re.findall(unit, joined.casefold()))

    bags = [(bag(text), bag(truth)) for text, truth in zip(texts, truths, strict=True)]
    return sum(2 * (predicted & true).total() for predicted, true in bags) / sum(
        (predicted + true).total() for predicted, true in bags
    )


def _character_f1(texts: Sequence[str], truths: Sequence[str]) -> float:
    return word_f1(texts, truths, r"[^\W_]")


def _caseless_accuracy(texts: Sequence[str], truths: Sequence[str]) -> float:
    """Return the character accuracy ignoring case. Unlike F1, it depends on the reading order."""
    return character_accuracy(*([each.upper() for each in side] for side in (texts, truths)))


def _hanzi_recall(texts: Sequence[str], truths: Sequence[str]) -> float:
    """Return the share of the true Hanzi that the texts contain in the right order."""
    predicted, true = ([re.sub("[^\u4e00-\u9fff]", "", each) for each in side] for side in (texts, truths))
    matchers = (SequenceMatcher(None, *pair, autojunk=False) for pair in zip(true, predicted, strict=True))
    return sum(block.size for each in matchers for block in each.get_matching_blocks()) / sum(map(len, true))


class _Row(NamedTuple):
    """A `_Row` describes one row of the table. `names` is a pattern that selects files by their stems."""

    title: str
    folder: str
    score: Score
    names: str = ".*"


_ROWS = (
    _Row("Till receipts, F1", "receipts", word_f1),
    _Row("… text accuracy, in order", "receipts", _caseless_accuracy),
    _Row("Office documents, F1", "office", word_f1),
    _Row("Scanned and faxed forms, F1", "forms", word_f1),
    _Row("Tables of journals at 72 dpi, F1", "tables", word_f1),
    _Row("Old English books, F1", "books", word_f1),
    _Row("A Spanish and a French page, F1", "photographed", word_f1, r"(es|fr)_[a-z]+_\d+"),
    _Row("… their phone photos, F1", "photographed", word_f1, r"(es|fr)_.*door.*"),
    _Row("Phone photos of a Chinese slide, F1", "photographed", _character_f1, r"zh_.*door.*"),
    _Row("Chinese documents, recall", "chinese", _hanzi_recall),
    _Row("Korean shop pages, F1", "korean", _character_f1),
    _Row("… text accuracy, in order", "korean", _caseless_accuracy),
)


def pages(bench: Bench) -> str:
    """Return a table of each engine's score on each set of pages."""
    load, tesseract, paddle = cache(charrec.load), cache(tesseract_page_reader), cache(paddle_page_reader)
    engines = {
        "charrec": cache(lambda file: load(_language(file)[0], bench.device).read(file)[0].text),
        "tesserocr": cache(lambda file: tesseract(1, _language(file)[1])([Image.open(file)])[0]),
        "rapidocr": cache(lambda file: paddle(2)([Image.open(file)])[0]),
    }

    def score_cell(engine: str, row: _Row, files: Sequence[Path]) -> str:
        if engine == "rapidocr" and row.folder == "korean":  # its packaged model has no Hangul
            return ""
        if not files or not find_spec(engine):
            return "not installed" if files else ""
        return mean_percent([row.score(list(map(engines[engine], files)), list(map(read_ground_truth, files)))], 1)

    rows = []
    for row in _ROWS:
        all_files = sorted(image_files(bench.data / "pages" / row.folder))
        files, untuned_files = (
            [each for each in subset if re.fullmatch(row.names, each.stem)] for subset in (all_files, all_files[1::2])
        )
        charrec_cell, *peer_cells = (score_cell(engine, row, files) for engine in engines)
        rows.append([row.title, str(len(files)), charrec_cell, score_cell("charrec", row, untuned_files), *peer_cells])
    return markdown_table(["", "Pages", "charrec", "… on pages not tuned on", "Tesseract 5", "PP-OCRv6"], rows)


def _language(file: Path) -> tuple[str, str]:
    return next(each for start, each in _LANGUAGES.items() if file.name.startswith(start) or file.parent.name == start)
