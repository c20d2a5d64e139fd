"""Real pages, read by the shipped models and by general engines."""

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
from benchmarks.accuracy.text import truth_of
from benchmarks.bench import Bench, percent
from benchmarks.engines import paddle_page_reader, tesseract_page_reader
from benchmarks.pages import table
from charrec.data.files import image_files
from charrec.ocr.accuracy import character_accuracy

Score = Callable[[Sequence[str], Sequence[str]], float]

# The start of a page's name or its folder's, with the shipped model and Tesseract's language for it.
_LANGUAGES = {
    "es_": ("latin", "spa"),
    "fr_": ("latin", "fra"),
    "zh_": ("chinese", "chi_sim"),
    "chinese": ("chinese", "chi_sim"),
    "korean": ("korean", "kor"),
    "": ("latin", "eng"),
}


def word_f1(texts: Sequence[str], truths: Sequence[str], unit: str = r"[^\W_]+") -> float:
    """Of the bags of words, without case, accents or punctuation. A word that is broken at a line's end is joined."""

    def bag(text: str) -> Counter[str]:
        letters = (each for each in unicodedata.normalize("NFKD", text) if not unicodedata.combining(each))
        whole = re.sub(r"-\n+(?=[a-z])", "", unicodedata.normalize("NFC", "".join(letters)))
        return Counter(re.findall(unit, whole.casefold()))

    bags = [(bag(text), bag(truth)) for text, truth in zip(texts, truths, strict=True)]
    return sum(2 * (read & true).total() for read, true in bags) / sum((read + true).total() for read, true in bags)


def _character_f1(texts: Sequence[str], truths: Sequence[str]) -> float:
    return word_f1(texts, truths, r"[^\W_]")


def _in_order(texts: Sequence[str], truths: Sequence[str]) -> float:
    return character_accuracy(*([each.upper() for each in side] for side in (texts, truths)))


def _recall(texts: Sequence[str], truths: Sequence[str]) -> float:
    read, true = ([re.sub("[^\u4e00-\u9fff]", "", each) for each in side] for side in (texts, truths))
    matchers = (SequenceMatcher(None, *pair, autojunk=False) for pair in zip(true, read, strict=True))
    return sum(block.size for each in matchers for block in each.get_matching_blocks()) / sum(map(len, true))


class _Row(NamedTuple):
    title: str
    folder: str
    score: Score
    names: str = ".*"


_ROWS = (
    _Row("Till receipts, F1", "receipts", word_f1),
    _Row("… text accuracy, in order", "receipts", _in_order),
    _Row("Office documents, F1", "office", word_f1),
    _Row("Old English books, F1", "books", word_f1),
    _Row("A Spanish and a French page, F1", "photographed", word_f1, r"(es|fr)_[a-z]+_\d+"),
    _Row("… their phone photos, F1", "photographed", word_f1, r"(es|fr)_.*door.*"),
    _Row("Phone photos of a Chinese slide, F1", "photographed", _character_f1, r"zh_.*door.*"),
    _Row("Chinese documents, recall", "chinese", _recall),
    _Row("Korean shop pages, F1", "korean", _character_f1),
    _Row("… text accuracy, in order", "korean", _in_order),
)


def pages(bench: Bench) -> str:
    load, tesseract, paddle = cache(charrec.load), cache(tesseract_page_reader), cache(paddle_page_reader)
    engines = {
        "charrec": cache(lambda file: load(_language(file)[0], bench.device).read(file)[0].text),
        "tesserocr": cache(lambda file: tesseract(1, _language(file)[1])([Image.open(file)])[0]),
        "rapidocr": cache(lambda file: paddle(2)([Image.open(file)])[0]),
    }

    def figure(engine: str, row: _Row, files: Sequence[Path]) -> str:
        if engine == "rapidocr" and row.folder == "korean":  # its packaged model has no Hangul
            return ""
        if not files or not find_spec(engine):
            return "not installed" if files else ""
        return percent([row.score(list(map(engines[engine], files)), list(map(truth_of, files)))], 1)

    rows = []
    for row in _ROWS:
        every = sorted(image_files(bench.data / "pages" / row.folder))
        files, untuned = (
            [each for each in some if re.fullmatch(row.names, each.stem)] for some in (every, every[1::2])
        )
        ours, *peers = (figure(engine, row, files) for engine in engines)
        rows.append([row.title, str(len(files)), ours, figure("charrec", row, untuned), *peers])
    return table(["", "Pages", "charrec", "… on pages not tuned on", "Tesseract 5", "PP-OCRv6"], rows)


def _language(file: Path) -> tuple[str, str]:
    return next(each for start, each in _LANGUAGES.items() if file.name.startswith(start) or file.parent.name == start)
