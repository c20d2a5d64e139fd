"""Lines and pages, read by models that have seen only fonts."""

import shutil
import subprocess
import sys
import unicodedata
from collections.abc import Sequence
from difflib import SequenceMatcher
from importlib.util import find_spec
from pathlib import Path
from random import Random

from PIL import Image, ImageDraw, ImageFont

import charrec
from benchmarks import typefaces
from benchmarks.bench import COST, Bench, cost, percent
from benchmarks.engines import tesseract_reader
from benchmarks.pages import table
from charrec.data.charsets import resolve_characters
from charrec.data.files import image_files

_PLAIN = str.maketrans("“”‘’‐‑‒–—―−", "\"\"''-------")
_CORRECTED, _DRAWS = 20, 8  # lines, and how often they are drawn: single draws differ widely


def edits(read: str, truth: str) -> tuple[int, int]:
    """The edit distance and the true length, after NFKC, without white space, and with plain quotes and dashes."""
    read, truth = ("".join(unicodedata.normalize("NFKC", text).translate(_PLAIN).split()) for text in (read, truth))
    row = list(range(len(truth) + 1))
    for done, got in enumerate(read, 1):
        diagonal, row[0] = row[0], done
        for place, wanted in enumerate(truth, 1):
            diagonal, row[place] = row[place], min(row[place] + 1, row[place - 1] + 1, diagonal + (got != wanted))
    return row[-1], len(truth)


def text_accuracy(reads: Sequence[str | None], truths: Sequence[str]) -> float:
    wrong, length = map(
        sum, zip(*(edits(read or "", truth) for read, truth in zip(reads, truths, strict=True)), strict=True)
    )
    return 1 - wrong / length


def truth_of(file: Path) -> str:
    return file.with_suffix(".gt.txt").read_text("utf-8")


def _read(recognizer: charrec.Recognizer, pictures: Sequence[Path | Image.Image]) -> list[str]:
    return [page.text for page in recognizer.read(pictures, line=True)]


def lines(bench: Bench) -> str:
    rows = []
    for title, folder, experiment, language, left_out in (
        ("Chinese", "chinese", "chinese_text", "chi_sim", None),
        ("… without the blurred textbook", "chinese", "chinese_text", "chi_sim", "textbook"),
        ("Korean", "korean", "korean_text", "kor", None),
        ("English", "english", "latin_text", "eng", None),
    ):
        every = sorted(image_files(bench.data / "lines" / folder))
        files = [file for file in every if not left_out or not file.name.startswith(left_out)]
        runs, truths = bench.train(experiment, "fonts"), [truth_of(file) for file in files]
        reads = _read(bench.load(runs), files)
        fresh = [place for place, file in enumerate(files) if file in every[1::2]]
        shares = [text_accuracy(reads, truths), text_accuracy([reads[n] for n in fresh], [truths[n] for n in fresh])]
        if find_spec("tesserocr"):
            pictures = [Image.open(file).convert("L") for file in files]
            shares.append(text_accuracy(tesseract_reader(1, language, lines=True)(pictures), truths))
        figures = [*(percent([share], 1) for share in shares), "not installed"][:3]
        rows.append([f"{title}: {len(files)} lines", f"`{experiment}`", *figures, *cost(runs)])
    return table(["", "Model", "Accuracy", "… files not tuned on", "Tesseract 5", *COST], rows)


def pages(bench: Bench) -> str:
    def hanzi(text: str) -> str:
        return "".join(each for each in text if "\u4e00" <= each <= "\u9fff")

    files, counts = sorted(image_files(bench.data / "pages" / "chinese")), []
    for file, page in zip(files, bench.load(bench.train("chinese_text", "fonts")).read(files), strict=True):
        truth = hanzi(truth_of(file))
        blocks = SequenceMatcher(None, truth, hanzi(page.text), autojunk=False).get_matching_blocks()
        counts.append((sum(block.size for block in blocks), len(truth)))
    counts.append((sum(found for found, _ in counts), sum(length for _, length in counts)))
    return table(
        [*(file.stem.capitalize() for file in files), "All"],
        [[percent([found / length], 1) for found, length in counts]],
    )


def screenshots(bench: Bench) -> str:
    rows, sizes = [], (16, 20, 24, 32)
    for experiment, characters, font in (
        ("chinese_text", "gb2312", "WenQuanYi Zen Hei"),
        ("korean_text", "hangul", "NanumGothic"),
    ):
        file, pool, random = typefaces.find_font(bench.fonts, font), resolve_characters(characters), Random(0)
        recognizer = bench.load(bench.train(experiment, "own-font", f"data.train={file}", "data.sizes=[16,24,48]"))
        shares = []
        for size in sizes:
            texts = ["".join(random.choices(pool, k=20)) for _ in range(100)]
            shares.append(text_accuracy(_read(recognizer, [_screenshot(text, file, size) for text in texts]), texts))
        rows.append([f"`{experiment}`, {font}", *(percent([share]) for share in shares)])
    return table(["", *(f"{size} px" for size in sizes)], rows)


def _screenshot(text: str, file: Path, size: int) -> Image.Image:
    font = ImageFont.truetype(file, size, layout_engine=ImageFont.Layout.BASIC)
    picture = Image.new("L", (round(font.getlength(text)) + 16, 3 * size // 2), 250)
    ImageDraw.Draw(picture).text((8, picture.height // 2), text, 30, font, anchor="lm")
    return picture


def corrected(bench: Bench) -> str:
    model, files = (
        bench.train("chinese_text", "fonts").folder / "0",
        sorted((bench.data / "lines" / "chinese").glob("textbook*.png")),
    )
    draws = []
    for seed in range(_DRAWS):
        folder, taught = bench.output / "corrected", Random(seed).sample(files, _CORRECTED)
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir()
        for file in (each for line in taught for each in (line, line.with_suffix(".gt.txt"))):
            shutil.copyfile(file, folder / file.name)
        adapted = folder / "adapted.safetensors"
        subprocess.run(
            [sys.executable, "-m", "charrec", "add", model, folder, "-o", adapted], check=False, stdout=sys.stderr
        )
        rest = [file for file in files if file not in taught]
        before, after = (
            text_accuracy(_read(charrec.load(each, bench.device), rest), list(map(truth_of, rest)))
            for each in (model, adapted)
        )
        draws.append((before, after, (after - before) / (1 - before)))
    return table(["Before", "After", "Fewer errors"], [[percent(each, 1) for each in zip(*draws, strict=True)]])
