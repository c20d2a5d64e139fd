"""From decoded images to labels, beside general OCR engines; and the cold start of the command."""

import os
import subprocess
import sys
from collections.abc import Callable, Sequence
from functools import partial
from itertools import cycle, islice
from pathlib import Path

import numpy as np
from PIL import Image, ImageOps

import charrec
from benchmarks import scenes, typefaces
from benchmarks.accuracy.real_pages import word_f1
from benchmarks.accuracy.real_pictures import with_margin
from benchmarks.accuracy.text import LINE_SETS, scores, truth_of
from benchmarks.engines import Reader, paddle_page_reader, paddle_reader, tesseract_page_reader, tesseract_reader
from benchmarks.runs import run_case
from benchmarks.speed.harness import Case, Contender, Setup, Trial
from charrec.cli import main
from charrec.data.files import image_files
from charrec.data.text.charsets import resolve_characters

Pictures = tuple[list[Image.Image], list[str]]

_FILES_A_FONT = 3750
_IMPORT_TORCH = "import gc; gc.disable(); import torch; gc.freeze()"  # as the command does it, or this is no floor
_EXAMPLE = Path(__file__).parents[2] / "examples" / "1-han-small.png"


def train_once(experiment: str, setup: Setup) -> None:
    data = [f"data.train={setup.data}/hwdb160/train.npz"] if experiment == "ga_bp_tuned" else []
    run_case(setup.models / experiment, [f"experiment={experiment}", f"device={setup.device}", *data])


def _model(experiment: str, setup: Setup) -> Path:
    """The folder of the one job of `train_once`."""
    return setup.models / experiment / "0"


def printed(setup: Setup) -> Pictures:
    characters = resolve_characters("gb2312_level1")[::7][:500]
    fonts = [typefaces.find_font(setup.fonts, name) for name in typefaces.CHINESE]
    return [image for font in fonts for image in typefaces.draw(font, characters, 32)], characters * len(fonts)


def cluttered(setup: Setup) -> Pictures:
    characters = resolve_characters("gb2312_level1")
    fonts = [typefaces.find_font(setup.fonts, name) for name in typefaces.CHINESE]
    drawn = [
        scenes.draw_all(drawer, characters, fonts, 40) for kind, drawer in scenes.CHARACTERS.items() if kind != "clean"
    ]
    return [image.convert("L") for images, _ in drawn for image in images], [
        text for _, texts in drawn for text in texts
    ]


def handwritten(setup: Setup) -> Pictures:
    with np.load(f"{setup.data}/hwdb160/test.npz") as archive:
        images, labels = archive["images"], archive["labels"]
    rows = np.linspace(0, len(labels) - 1, 1000).astype(int)
    # The peers read badly without a margin.
    return [ImageOps.expand(Image.fromarray(image), 8, 255) for image in images[rows]], labels[rows].tolist()


def photographed(setup: Setup) -> Pictures:
    files = [file for name in ("plate_latin", "street") for file in image_files(Path(f"{setup.data}/photos/{name}"))]
    return [Image.open(file).convert("L") for file in files], [file.parent.name for file in files]


def charrec_reader(experiment: str, setup: Setup) -> Reader:
    recognizer = charrec.load(_model(experiment, setup), setup.device)
    return lambda images: [each.text for each in recognizer.predict(images, top=1)]


def _tesseract(setup: Setup) -> Reader:
    return tesseract_reader(setup.threads)


def _tesseract_of_photos(setup: Setup) -> Reader:
    read = tesseract_reader(setup.threads, "eng", "".join(resolve_characters("digits+uppercase")))
    return lambda images: read(list(map(with_margin, images)))


def _one_tesseract(setup: Setup) -> Reader:
    return tesseract_reader(1)


def _paddle(width: int, batch: int, setup: Setup) -> Reader:
    return paddle_reader(width, batch, setup.threads)


def reading(load: Callable[[Setup], Pictures], make_reader: Callable[[Setup], Reader], setup: Setup) -> Trial:
    (images, labels), read = load(setup), make_reader(setup)

    def quality(texts: Sequence[str | None]) -> str:
        return f"accuracy {np.mean([text == label for text, label in zip(texts, labels, strict=True)]):.2%}"

    return Trial(lambda: read(images), quality, lambda: read(images[:300]))


def reading_lines(folder: str, ours: bool, setup: Setup) -> Trial:
    files, (model, language) = sorted(image_files(Path(f"{setup.data}/lines/{folder}"))), LINE_SETS[folder]
    images = [Image.open(file).convert("L") for file in files]
    read = _line_reader(model, setup) if ours else tesseract_reader(setup.threads, language, lines=True)
    return Trial(lambda: read(images), lambda texts: f"accuracy {scores(texts, files)}")


def _line_reader(model: str, setup: Setup) -> Reader:
    recognizer = charrec.load(model, setup.device)
    return lambda images: [page.text for page in recognizer.read(images, line=True)]


def _line_case(name: str, title: str, folder: str) -> Case:
    ours = Contender(f"charrec {LINE_SETS[folder][0]}", partial(reading_lines, folder, True))
    peer = Contender("Tesseract 5, psm 7", partial(reading_lines, folder, False), "tesserocr")
    return Case(name, title, [ours, peer], data=f"lines/{folder}")


def reading_pages(folder: str, make_reader: Callable[[Setup], Reader], setup: Setup) -> Trial:
    files, read = sorted(image_files(Path(f"{setup.data}/pages/{folder}"))), make_reader(setup)
    images, truths = [Image.open(file).convert("L") for file in files], list(map(truth_of, files))
    return Trial(lambda: read(images), lambda texts: f"F1 {word_f1(texts, truths):.1%}", lambda: read(images[:2]))


def _page_reader(setup: Setup) -> Reader:
    recognizer = charrec.load("latin", setup.device)
    return lambda images: [page.text for page in recognizer.read(images)]


def _tesseract_of_pages(setup: Setup) -> Reader:
    return tesseract_page_reader(setup.threads, "eng")


def _paddle_of_pages(setup: Setup) -> Reader:
    return paddle_page_reader(setup.threads)


def _page_case(name: str, title: str, folder: str) -> Case:
    contenders = [
        Contender("charrec latin", partial(reading_pages, folder, _page_reader)),
        Contender("Tesseract 5, psm 3", partial(reading_pages, folder, _tesseract_of_pages), "tesserocr"),
        Contender("PP-OCRv6", partial(reading_pages, folder, _paddle_of_pages), "rapidocr"),
    ]
    return Case(name, title, contenders, data=f"pages/{folder}")


def reading_document(count: int, setup: Setup) -> Trial:
    """As the command does, it keeps no page's result."""
    scans = [Image.open(file).convert("1") for file in sorted(image_files(Path(f"{setup.data}/pages/books")))]
    setup.models.mkdir(parents=True, exist_ok=True)
    first, *rest = islice(cycle(scans), count)
    first.save(file := setup.models / f"book-{count}.pdf", save_all=True, append_images=rest, resolution=300)

    def read() -> int:
        return main(["read", "latin", str(file), "--device", setup.device])

    return Trial(read, lambda status: f"exit status {status}", warm_up=int)


def one_by_one(make_reader: Callable[[Setup], Reader], setup: Setup) -> Reader:
    read = make_reader(setup)
    return lambda images: [read([image])[0] for image in images]


def write_files(setup: Setup) -> None:
    train_once("chinese_print", setup)
    folder, characters = setup.models / "files", resolve_characters("gb2312_level1")[:_FILES_A_FONT]
    folder.mkdir(exist_ok=True)
    for number, font in enumerate(typefaces.find_font(setup.fonts, name) for name in typefaces.CHINESE):
        for character, image in zip(characters, typefaces.draw(font, characters, 32), strict=True):
            image.save(folder / f"{ord(character):x}-{number}.png")


def reading_files(ours: bool, setup: Setup) -> Trial:
    folder, listing = setup.models / "files", setup.models / "files.txt"
    files = image_files(folder)
    listing.write_text("".join(f"{file}\n" for file in files), "utf-8")
    model = _model("chinese_print", setup)
    predict = [sys.executable, "-m", "charrec", "predict", model, folder, "--device", setup.device]
    command = predict if ours else ["tesseract", listing, "stdout", "-l", "chi_sim", "--psm", "10"]
    variables = os.environ if ours else {**os.environ, "OMP_THREAD_LIMIT": "1"}

    def quality(done: subprocess.CompletedProcess[str]) -> str:
        texts = [line.split("\t")[1] for line in done.stdout.splitlines()] if ours else done.stdout.split("\f")
        right = [text.strip() == chr(int(file.stem[:-2], 16)) for text, file in zip(texts, files, strict=False)]
        return f"accuracy {sum(right) / len(files):.2%}"

    return Trial(
        partial(subprocess.run, command, env=variables, check=True, capture_output=True, encoding="utf-8"), quality, int
    )


def cold_start(predicting: bool, setup: Setup) -> Trial:
    predict = ["-m", "charrec", "predict", _model("chinese_print", setup), _EXAMPLE, "--device", setup.device]
    command = [sys.executable, *(predict if predicting else ["-c", _IMPORT_TORCH])]
    run = partial(subprocess.run, command, check=True, capture_output=True, encoding="utf-8")
    return Trial(run, lambda done: f"read {done.stdout.split()[-2]}" if predicting else "")


def _readers(
    load: Callable[[Setup], Pictures], experiment: str, tesseract: Callable[[Setup], Reader] = _tesseract
) -> list[Contender]:
    return [
        Contender(f"charrec {experiment}", partial(reading, load, partial(charrec_reader, experiment))),
        Contender("Tesseract 5, psm 10", partial(reading, load, tesseract), "tesserocr"),
        Contender("PP-OCRv6", partial(reading, load, partial(_paddle, 320, 6)), "rapidocr"),
        Contender("PP-OCRv6, input cut to 48×48", partial(reading, load, partial(_paddle, 48, 16)), "rapidocr"),
    ]


CASES = [
    Case(
        "read_print",
        "Reading 2,000 synthetic Hanzi: 500 in each of four unseen fonts, 32 px",
        _readers(printed, "chinese_print"),
        uses_fonts=True,
        before=partial(train_once, "chinese_print"),
    ),
    Case(
        "read_clutter",
        "Reading 360 synthetic Hanzi: tight crops, boxes, shadows, neighbours",
        _readers(cluttered, "chinese_print"),
        uses_fonts=True,
        before=partial(train_once, "chinese_print"),
    ),
    Case(
        "read_photos",
        "Reading 1,523 digits and capitals from photos of plates and streets",
        _readers(photographed, "photo", _tesseract_of_photos),
        data="photos",
        before=partial(train_once, "photo"),
    ),
    Case(
        "read_handwriting",
        "Reading 1,000 handwritten Hanzi of hwdb160",
        _readers(handwritten, "ga_bp_tuned"),
        data="hwdb160",
        before=partial(train_once, "ga_bp_tuned"),
    ),
    _line_case("read_office_lines", "Reading 80 real lines of office documents", "office"),
    _line_case("read_lines", "Reading 192 real lines of Chinese", "chinese"),
    _page_case("read_office_pages", "Reading eight real pages of office documents", "office"),
    _page_case("read_book_pages", "Reading ten real pages of old books", "books"),
    Case(
        "read_document",
        "Reading a PDF of those book pages, repeated",
        [Contender(f"charrec read, {count} pages", partial(reading_document, count)) for count in (20, 200)],
        data="pages/books",
    ),
    Case(
        "read_singly",
        "Reading the 2,000 synthetic Hanzi, one in each call",
        [
            Contender(
                "charrec chinese_print",
                partial(reading, printed, partial(one_by_one, partial(charrec_reader, "chinese_print"))),
            ),
            Contender("Tesseract 5, psm 10", partial(reading, printed, _one_tesseract), "tesserocr"),
        ],
        uses_fonts=True,
        before=partial(train_once, "chinese_print"),
    ),
    Case(
        "read_files",
        "The whole command, on 15,000 PNG files of synthetic Hanzi",
        [
            Contender("charrec predict", partial(reading_files, True)),
            Contender("tesseract, psm 10, one thread", partial(reading_files, False)),
        ],
        uses_fonts=True,
        before=write_files,
    ),
    Case(
        "cold_start",
        "Cold start: a new process reads one image",
        [
            Contender("charrec predict", partial(cold_start, True)),
            Contender("import torch", partial(cold_start, False)),
        ],
        before=partial(train_once, "chinese_print"),
    ),
]
