"""This module measures the accuracy on photographed characters and sheets, of models trained on the packaged fonts."""

import os
from collections.abc import Callable, Sequence
from importlib.util import find_spec
from pathlib import Path
from statistics import mean

from PIL import Image, ImageOps

import charrec
from benchmarks.bench import COST_HEADINGS, Bench, cost_cells, mean_percent
from benchmarks.engines import Reader, paddle_reader, tesseract_reader
from benchmarks.pages import markdown_table
from charrec.commands.predict import predict_sheet
from charrec.data.files import image_files
from charrec.data.pictures import decode_samples
from charrec.inference.evaluation import evaluate

_SETS = {"plate_hanzi": "Number plates, Hanzi", "plate_latin": "Number plates, Latin", "street": "Street signs"}


def _all_and_untuned_accuracy(correct: Sequence[bool]) -> list[str]:
    """Return the accuracy on all files, and on every second file. Nothing was tuned on the latter."""
    return [mean_percent([mean(correct)], 1), mean_percent([mean(correct[1::2])], 1)]


def photos(bench: Bench) -> str:
    """Return a table of the accuracy of the `photo` preset and of other engines on each set of photos."""
    lines = []
    for name, title in _SETS.items():
        files = sorted(image_files(bench.data / "photos" / name))
        labels = [file.parent.name for file in files]
        characters = "".join(sorted(set(labels)))
        runs = bench.train("photo", name, f"data.characters={characters}")
        result = evaluate(bench.load(runs), decode_samples(zip(labels, files, strict=True), name, "test"))
        language, threads = "eng" if characters.isascii() else "chi_sim", os.cpu_count() or 1
        peers = [
            _peer_accuracy("rapidocr", lambda threads=threads: paddle_reader(320, 6, threads), files, labels),
            _peer_accuracy(
                "tesserocr",
                lambda arguments=(threads, language, characters): tesseract_reader(*arguments),
                files,
                labels,
            ),
        ]
        cells = [*_all_and_untuned_accuracy(result.correct.tolist()), f"{result.calibration_error():.3f}", *peers]
        lines.append([f"{title}: {len(files)} of {len(characters)} classes", *cells, *cost_cells(runs)])
    return markdown_table(
        ["", "`photo`", "… files not tuned on", "Calibration error", "PP-OCRv6", "Tesseract 5", *COST_HEADINGS], lines
    )


def _peer_accuracy(
    package: str, make_reader: Callable[[], Reader], files: Sequence[Path], labels: Sequence[str]
) -> str:
    """Return another engine's accuracy on the pictures as they are or with a margin, whichever is better.

    Case is ignored, and O and I count as 0 and 1 where they are not among the labels.
    """
    if not find_spec(package):
        return "not installed"
    read, lookalikes = make_reader(), {letter: digit for letter, digit in ("O0", "I1") if letter not in labels}
    pictures = [Image.open(file).convert("L" if package == "tesserocr" else "RGB") for file in files]
    padded = list(map(with_margin, pictures))
    accuracies = []
    for texts in ([(text or "").upper() for text in read(variant)] for variant in (pictures, padded)):
        accuracies.append(mean(lookalikes.get(text, text) == label for text, label in zip(texts, labels, strict=True)))
    return mean_percent([max(accuracies)], 1)


def with_margin(photo: Image.Image) -> Image.Image:
    """Return `photo` with a margin, at 48×48 pixels. Tesseract misses many characters that fill their picture."""
    return ImageOps.expand(photo, photo.width // 8, photo.getpixel((0, 0))).resize((48, 48))


def sheets(bench: Bench) -> str:
    """Return a table of the accuracy on photographed sudoku grids."""
    recognizer = bench.load(bench.train("photo", "sudoku", "data.characters=123456789"))
    correct_counts = [
        _count_correct_boxes(recognizer, file) for file in sorted(image_files(bench.data / "sheets" / "sudoku"))
    ]
    found_counts = [correct for correct in correct_counts if correct is not None]
    line = [
        len(correct_counts),
        len(found_counts),
        *_all_and_untuned_accuracy([correct == 81 for correct in correct_counts]),
        mean_percent([mean(found_counts) / 81]),
    ]
    return markdown_table(
        ["Photos", "Grids found", "All 81 boxes right", "… files not tuned on", "Boxes right in those grids"], [line]
    )


def _count_correct_boxes(recognizer: charrec.Recognizer, file: Path) -> int | None:
    """Return how many of the grid's 81 boxes are predicted correctly, or None if the grid is not found."""
    try:
        boxes = predict_sheet(recognizer, str(file), 9, 9)
    except charrec.CharrecError:
        return None
    truth = "".join(row.ljust(9) for row in file.with_suffix(".txt").read_text().splitlines())
    return sum((" " if box is None else box.text) == text for box, text in zip(boxes, truth, strict=True))
