"""Real lines and books, read by models that have seen only fonts and synthetic print."""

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
from benchmarks.bench import Bench, calibration, percent
from benchmarks.engines import tesseract_reader
from benchmarks.pages import table
from charrec.data.files import image_files
from charrec.ocr.accuracy import character_accuracy, word_accuracy

# Each folder of lines, with the shipped model and Tesseract's language for it.
LINE_SETS = {
    "english": ("latin", "eng"),
    "office": ("latin", "eng"),
    "receipts": ("latin", "eng"),
    "chinese": ("chinese", "chi_sim"),
    "korean": ("korean", "kor"),
}
_BOOK_LINES = (20, 75)
_CORRECTED, _DRAWS = 20, 4  # lines, and how often they are drawn: single draws differ widely


def truth_of(file: Path) -> str:
    return file.with_suffix(".gt.txt").read_text("utf-8").strip()


def scores(texts: Sequence[str | None], files: Sequence[Path]) -> str:
    """Of characters and of words. The receipts' text is all in capitals, and Chinese has no words to count."""
    folder, truths = files[0].parent.name, list(map(truth_of, files))
    read = [(text or "").upper() if folder == "receipts" else text or "" for text in texts]
    shares = [character_accuracy(read, truths)] + [word_accuracy(read, truths)] * (folder != "chinese")
    return " / ".join(percent([share], 1) for share in shares)


def _read(recognizer: charrec.Recognizer, files: Sequence[Path], lexicon: str | None = "auto") -> list[str]:
    return [page.text for page in recognizer.read(files, line=True, lexicon=lexicon)]


def lines(bench: Bench) -> str:
    rows = []
    for folder, (model, language) in LINE_SETS.items():
        files, recognizer = sorted(image_files(bench.data / "lines" / folder)), charrec.load(model, bench.device)
        texts = _read(recognizer, files)
        figures = [
            scores(texts, files),
            scores(texts[1::2], files[1::2]),
            scores(_read(recognizer, files, None), files),
        ]

        pictures = [Image.open(file).convert("L") for file in files]
        has_peer = find_spec("tesserocr")
        peer = scores(tesseract_reader(1, language, lines=True)(pictures), files) if has_peer else "not installed"
        rows.append([f"{folder.capitalize()}: {len(files)} lines", f"`{model}`", *figures, peer])
    return table(["", "Model", "All files", "… not tuned on", "… without the lexicon", "Tesseract 5"], rows)


def line_confidence(bench: Bench) -> str:
    """The receipts are left out, since their text has lost its case."""
    sets = {folder: model for folder, (model, _) in LINE_SETS.items() if folder != "receipts"}
    evaluations = {
        folder: charrec.load(model, bench.device).evaluate(bench.data / "lines" / folder)
        for folder, model in sets.items()
    }
    return calibration([(folder.capitalize(), each.metrics()) for folder, each in evaluations.items()])


def books(bench: Bench) -> str:
    rows = []
    for book in ("1572", "1495"):
        files = sorted(image_files(bench.data / "books" / book))
        taught, tested = files[::2], files[1::2]
        row = [book, _book_accuracy(charrec.load("latin", bench.device), tested)]
        for count in _BOOK_LINES:
            recognizer, seconds = _added(bench, "latin", taught[:count])
            row.append(f"{_book_accuracy(recognizer, tested)} in {seconds:.0f} s")
        rows.append(row)
    return table(["Book", "`latin`", *(f"After {count} lines" for count in _BOOK_LINES)], rows)


def _book_accuracy(recognizer: charrec.Recognizer, files: Sequence[Path]) -> str:
    return percent([character_accuracy(_read(recognizer, files), list(map(truth_of, files)))], 1)


def corrected(bench: Bench) -> str:
    files, draws = sorted((bench.data / "lines" / "chinese").glob("textbook*.png")), []
    for seed in range(_DRAWS):
        taught = Random(seed).sample(files, _CORRECTED)
        rest = [file for file in files if file not in taught]
        models = charrec.load("chinese", bench.device), _added(bench, "chinese", taught)[0]
        before, after = (character_accuracy(_read(each, rest), list(map(truth_of, rest))) for each in models)
        draws.append((before, after, (after - before) / (1 - before)))
    return table(["Before", "After", "Fewer errors"], [[percent(each, 1) for each in zip(*draws, strict=True)]])


def _added(bench: Bench, model: str, files: Sequence[Path]) -> tuple[charrec.Recognizer, float]:
    """`model` after `charrec add` of these lines, and the seconds that the whole command took."""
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
