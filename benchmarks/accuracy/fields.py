"""This module measures the shipped models on real fields, and on lines of forms, typescripts and old Russian."""

import re
import unicodedata
from collections.abc import Collection, Sequence
from pathlib import Path

from rapidfuzz.distance import Levenshtein

import charrec
from benchmarks.accuracy.text import fine_tune, read_ground_truth
from benchmarks.bench import Bench, mean_percent
from benchmarks.pages import markdown_table
from charrec.data.files import image_files
from charrec.ocr.accuracy import character_accuracy

_SETS = {
    "fields/names": "Hand-printed names",
    "fields/plates": "Number plates",
    "fields/displays": "Seven-segment displays",
    "fields/signs": "Words from signs",
    "fields/mrz": "Lines of passports",
    "lines/forms": "Fields of scanned forms",
    "lines/typewritten": "Lines of typescripts",
}


def fields(bench: Bench) -> str:
    """Return a table of the accuracy on each set, and on half of the plates after fine-tuning on the other half."""
    recognizer = charrec.load("latin", bench.device)
    rows = []
    for folder, title in _SETS.items():
        files = sorted(image_files(bench.data / folder))
        texts = [page.text for page in recognizer.read(files, line=True)]
        cells = _accuracy(texts, files), _accuracy(texts[1::2], files[1::2]), texts.count("")
        rows.append([title, len(files), *cells])

    files = sorted(image_files(bench.data / "fields" / "plates"))
    adapted, _ = fine_tune(bench, "latin", files[::2])
    texts = [page.text for page in adapted.read(files[1::2], line=True)]
    rows.append(["Plates, after `add` of the others", len(texts), "", _accuracy(texts, files[1::2]), texts.count("")])

    rows.append(_russian_row(bench))
    return markdown_table(["", "Pictures", "All files", "… not tuned on", "Without text"], rows)


def _russian_row(bench: Bench) -> list[object]:
    """Return the row of the Russian lines. Their old spelling has letters that `cyrillic` lacks, which do not count."""
    recognizer = charrec.load("cyrillic", bench.device)
    files = sorted(image_files(bench.data / "lines" / "russian"))
    texts = [page.text for page in recognizer.read(files, line=True)]
    truths = list(map(read_ground_truth, files))

    pairs = [_without_unknown(text, truth, recognizer.labels) for text, truth in zip(texts, truths, strict=True)]
    cells = [mean_percent([character_accuracy(*zip(*part, strict=True))], 1) for part in (pairs, pairs[1::2])]
    return ["Old Russian lines, by `cyrillic`", len(files), *cells, texts.count("")]


def _without_unknown(text: str, truth: str, labels: Collection[str]) -> tuple[str, str]:
    """Return `text` and `truth` without the true letters that are not among `labels`, and what was read for each."""
    unknown = {index for index, letter in enumerate(truth) if letter.isalpha() and letter not in labels}
    edits = Levenshtein.editops(truth, text)
    stand_ins = {edit.dest_pos for edit in edits if edit.tag == "replace" and edit.src_pos in unknown}
    return (
        "".join(letter for index, letter in enumerate(text) if index not in stand_ins),
        "".join(letter for index, letter in enumerate(truth) if index not in unknown),
    )


def _accuracy(texts: Sequence[str], files: Sequence[Path]) -> str:
    folder = files[0].parent
    sides = texts, list(map(read_ground_truth, files))
    return mean_percent([character_accuracy(*([_scored_part(each, folder) for each in side] for side in sides))], 1)


def _scored_part(text: str, folder: Path) -> str:
    """Return the part of `text` that the ground truth of `folder` has too."""
    if folder.parent.name != "fields":
        return text
    if folder.name == "displays":
        text = re.split("[.,]", text)[0]

    text = re.sub("[^A-Z0-9<]", "", unicodedata.normalize("NFKD", text).upper())
    prefix = {"names": "^(PRE)?NOM", "displays": "^0+"}.get(folder.name)
    return re.sub(prefix, "", text) if prefix else text
