"""This module measures the accuracy on real lines and books, of models trained only on fonts and synthetic print."""

import shutil
import subprocess
import sys
import time
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path
from random import Random

from PIL import Image

import charrec
from benchmarks.bench import Bench, calibration_table, mean_percent
from benchmarks.engines import tesseract_reader
from benchmarks.pages import markdown_table
from charrec.data.files import image_files
from charrec.ocr.accuracy import character_accuracy, word_accuracy

# Each folder of lines has its shipped model and Tesseract's language.
LINE_SETS = {
    "english": ("latin", "eng"),
    "office": ("latin", "eng"),
    "receipts": ("latin", "eng"),
    "chinese": ("chinese", "chi_sim"),
    "korean": ("korean", "kor"),
}
_BOOK_LINES = (20, 75)
_CORRECTED_LINES, _TRIALS = 20, 4  # single random choices of the lines give widely different results


def read_ground_truth(file: Path) -> str:
    """Read the ground truth of a picture from the .gt.txt file beside it."""
    return file.with_suffix(".gt.txt").read_text("utf-8").strip()


def format_accuracies(texts: Sequence[str | None], files: Sequence[Path]) -> str:
    """Return the character accuracy and the word accuracy of `texts` as one table cell.

    The receipts' ground truth is all in capitals, so case is ignored there. Chinese has no word accuracy.
    """
    folder, truths = files[0].parent.name, list(map(read_ground_truth, files))
    predicted = [(text or "").upper() if folder == "receipts" else text or "" for text in texts]
    accuracies = [character_accuracy(predicted, truths)] + [word_accuracy(predicted, truths)] * (folder != "chinese")
    return " / ".join(mean_percent([accuracy], 1) for accuracy in accuracies)


def _read_lines(recognizer: charrec.Recognizer, files: Sequence[Path], lexicon: str | None = "auto") -> list[str]:
    return [page.text for page in recognizer.read(files, line=True, lexicon=lexicon)]


def lines(bench: Bench) -> str:
    """Return a table of the accuracy of the shipped models and of Tesseract on each set of lines."""
    rows = []
    for folder, (model, language) in LINE_SETS.items():
        files, recognizer = sorted(image_files(bench.data / "lines" / folder)), charrec.load(model, bench.device)
        texts = _read_lines(recognizer, files)
        cells = [
            format_accuracies(texts, files),
            format_accuracies(texts[1::2], files[1::2]),
            format_accuracies(_read_lines(recognizer, files, None), files),
        ]

        pictures = [Image.open(file).convert("L") for file in files]
        has_peer = find_spec("tesserocr")
        peer = (
            format_accuracies(tesseract_reader(1, language, lines=True)(pictures), files)
            if has_peer
            else "not installed"
        )
        rows.append([f"{folder.capitalize()}: {len(files)} lines", f"`{model}`", *cells, peer])
    return markdown_table(["", "Model", "All files", "… not tuned on", "… without the lexicon", "Tesseract 5"], rows)


def line_confidence(bench: Bench) -> str:
    """Return a table of the calibration on lines. Receipts are left out, since their ground truth has lost its case."""
    sets = {folder: model for folder, (model, _) in LINE_SETS.items() if folder != "receipts"}
    evaluations = {
        folder: charrec.load(model, bench.device).evaluate(bench.data / "lines" / folder)
        for folder, model in sets.items()
    }
    return calibration_table([(folder.capitalize(), each.metrics()) for folder, each in evaluations.items()])


def books(bench: Bench) -> str:
    """Return a table of the accuracy on two old books, before and after fine-tuning on some of their lines."""
    rows = []
    for book in ("1572", "1495"):
        files = sorted(image_files(bench.data / "books" / book))
        train_files, test_files = files[::2], files[1::2]
        row = [book, _book_accuracy(charrec.load("latin", bench.device), test_files)]
        for count in _BOOK_LINES:
            recognizer, seconds = fine_tune(bench, "latin", train_files[:count])
            row.append(f"{_book_accuracy(recognizer, test_files)} in {seconds:.0f} s")
        rows.append(row)
    return markdown_table(["Book", "`latin`", *(f"After {count} lines" for count in _BOOK_LINES)], rows)


def _book_accuracy(recognizer: charrec.Recognizer, files: Sequence[Path]) -> str:
    return mean_percent([character_accuracy(_read_lines(recognizer, files), list(map(read_ground_truth, files)))], 1)


def corrected(bench: Bench) -> str:
    """Return a table of the accuracy on a Chinese textbook, before and after fine-tuning on a few corrected lines."""
    files, trials = sorted((bench.data / "lines" / "chinese").glob("textbook*.png")), []
    for seed in range(_TRIALS):
        train_files = Random(seed).sample(files, _CORRECTED_LINES)
        test_files = [file for file in files if file not in train_files]
        models = charrec.load("chinese", bench.device), fine_tune(bench, "chinese", train_files)[0]
        before, after = (
            character_accuracy(_read_lines(each, test_files), list(map(read_ground_truth, test_files)))
            for each in models
        )
        trials.append((before, after, (after - before) / (1 - before)))
    return markdown_table(
        ["Before", "After", "Fewer errors"], [[mean_percent(each, 1) for each in zip(*trials, strict=True)]]
    )


def fine_tune(bench: Bench, model: str, files: Sequence[Path]) -> tuple[charrec.Recognizer, float]:
    """Run `charrec add` on `model` with these lines, and return the new model and the whole command's seconds."""
    folder = bench.output / "corrected"
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    for file in (each for line in files for each in (line, line.with_suffix(".gt.txt"))):
        shutil.copyfile(file, folder / file.name)

    adapted, started = folder / "adapted.safetensors", time.perf_counter()
    subprocess.run(
        [sys.executable, "-m", "charrec", "add", model, folder, "-o", adapted], check=False, stdout=sys.stderr
    )
    seconds = time.perf_counter() - started
    return charrec.load(adapted, bench.device), seconds
