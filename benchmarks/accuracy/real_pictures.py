"""Photographed characters and sheets, read by models that have seen only the packaged fonts."""

import os
from collections.abc import Callable, Sequence
from importlib.util import find_spec
from pathlib import Path
from statistics import mean

from PIL import Image, ImageOps

import charrec
from benchmarks.bench import COST, Bench, cost, percent
from benchmarks.engines import Reader, paddle_reader, tesseract_reader
from benchmarks.pages import table
from charrec.commands.predict import predict_sheet
from charrec.data.files import image_files
from charrec.data.pictures import decode_samples
from charrec.inference.evaluation import evaluate

_SETS = {"plate_hanzi": "Number plates, Hanzi", "plate_latin": "Number plates, Latin", "street": "Street signs"}


def _halves(right: Sequence[bool]) -> list[str]:
    """All the files, and every second one: those on which nothing was tuned."""
    return [percent([mean(right)], 1), percent([mean(right[1::2])], 1)]


def photos(bench: Bench) -> str:
    lines = []
    for name, title in _SETS.items():
        files = sorted(image_files(bench.data / "photos" / name))
        labels = [file.parent.name for file in files]
        characters = "".join(sorted(set(labels)))
        runs = bench.train("photo", name, f"data.characters={characters}")
        result = evaluate(bench.load(runs), decode_samples(zip(labels, files, strict=True), name, "test"))
        language, threads = "eng" if characters.isascii() else "chi_sim", os.cpu_count() or 1
        peers = [
            _peer("rapidocr", lambda threads=threads: paddle_reader(320, 6, threads), files, labels),
            _peer("tesserocr", lambda given=(threads, language, characters): tesseract_reader(*given), files, labels),
        ]
        figures = [*_halves(result.correct.tolist()), f"{result.calibration_error():.3f}", *peers]
        lines.append([f"{title}: {len(files)} of {len(characters)} classes", *figures, *cost(runs)])
    return table(["", "`photo`", "… files not tuned on", "Calibration error", "PP-OCRv6", "Tesseract 5", *COST], lines)


def _peer(package: str, make_reader: Callable[[], Reader], files: Sequence[Path], labels: Sequence[str]) -> str:
    """The better of the pictures as they are and with a margin. Case, and look-alikes outside the set, are forgiven."""
    if not find_spec(package):
        return "not installed"
    read, twins = make_reader(), {twin: digit for twin, digit in ("O0", "I1") if twin not in labels}
    pictures = [Image.open(file).convert("L" if package == "tesserocr" else "RGB") for file in files]
    padded = list(map(with_margin, pictures))
    shares = []
    for texts in ([(text or "").upper() for text in read(some)] for some in (pictures, padded)):
        shares.append(mean(twins.get(text, text) == label for text, label in zip(texts, labels, strict=True)))
    return percent([max(shares)], 1)


def with_margin(photo: Image.Image) -> Image.Image:
    """Tesseract misses many of the characters that fill their picture."""
    return ImageOps.expand(photo, photo.width // 8, photo.getpixel((0, 0))).resize((48, 48))


def sheets(bench: Bench) -> str:
    recognizer = bench.load(bench.train("photo", "sudoku", "data.characters=123456789"))
    outcomes = [_boxes_right(recognizer, file) for file in sorted(image_files(bench.data / "sheets" / "sudoku"))]
    found = [right for right in outcomes if right is not None]
    line = [len(outcomes), len(found), *_halves([right == 81 for right in outcomes]), percent([mean(found) / 81])]
    return table(
        ["Photos", "Grids found", "All 81 boxes right", "… files not tuned on", "Boxes right in those grids"], [line]
    )


def _boxes_right(recognizer: charrec.Recognizer, file: Path) -> int | None:
    """None if the grid is not found."""
    try:
        boxes = predict_sheet(recognizer, str(file), 9, 9)
    except charrec.CharrecError:
        return None
    truth = "".join(row.ljust(9) for row in file.with_suffix(".txt").read_text().splitlines())
    return sum((" " if box is None else box.text) == text for box, text in zip(boxes, truth, strict=True))
