"""This module times recognition from decoded images beside other OCR engines, and the cold start of the command."""

import os
import subprocess
import sys
from collections.abc import Callable, Sequence
from functools import partial
from itertools import cycle, islice
from pathlib import Path

import numpy as np
import torch
from PIL import Image, ImageOps

import charrec
from benchmarks import scenes, typefaces
from benchmarks.accuracy.real_pages import word_f1
from benchmarks.accuracy.real_pictures import with_margin
from benchmarks.accuracy.text import LINE_SETS, format_accuracies, read_ground_truth
from benchmarks.engines import Reader, paddle_page_reader, paddle_reader, tesseract_page_reader, tesseract_reader
from benchmarks.runs import run_case
from benchmarks.speed.harness import Case, Contender, Setup, Trial
from charrec.cli import main
from charrec.data.files import image_files
from charrec.data.text.charsets import resolve_characters

Pictures = tuple[list[Image.Image], list[str]]

_FILES_PER_FONT = 3750
_IMPORT_TORCH = "import gc; gc.disable(); import torch; gc.freeze()"  # as the command does, to be a lower bound
_EXAMPLE = Path(__file__).parents[2] / "examples" / "1-han-small.png"


def train_once(experiment: str, setup: Setup) -> None:
    """Train `experiment` into the output folder, unless it is there already from the same inputs."""
    data = [f"data.train={setup.data}/hwdb160/train.npz"] if experiment == "ga_bp_tuned" else []
    run_case(setup.output / experiment, [f"experiment={experiment}", f"device={setup.device}", *data])


def _model_folder(experiment: str, setup: Setup) -> Path:
    """Return the folder of the one job that `train_once` ran for `experiment`."""
    return setup.output / experiment / "0"


def load_printed(setup: Setup) -> Pictures:
    """Return 500 Hanzi drawn in each of the test fonts, and their labels."""
    characters = resolve_characters("gb2312_level1")[::7][:500]
    fonts = [typefaces.find_font(setup.fonts, name) for name in typefaces.CHINESE]
    return [image for font in fonts for image in typefaces.draw(font, characters, 32)], characters * len(fonts)


def load_cluttered(setup: Setup) -> Pictures:
    """Return 40 Hanzi of each difficult kind in `benchmarks.scenes`, and their labels."""
    characters = resolve_characters("gb2312_level1")
    fonts = [typefaces.find_font(setup.fonts, name) for name in typefaces.CHINESE]
    batches = [
        scenes.draw_all(drawer, characters, fonts, 40) for kind, drawer in scenes.CHARACTERS.items() if kind != "clean"
    ]
    return [image.convert("L") for images, _ in batches for image in images], [
        text for _, texts in batches for text in texts
    ]


def load_handwritten(setup: Setup) -> Pictures:
    """Return 1,000 of hwdb160's test pictures, and their labels."""
    with np.load(f"{setup.data}/hwdb160/test.npz") as archive:
        images, labels = archive["images"], archive["labels"]
    rows = np.linspace(0, len(labels) - 1, 1000).astype(int)
    # The peers read badly without a margin.
    return [ImageOps.expand(Image.fromarray(image), 8, 255) for image in images[rows]], labels[rows].tolist()


def load_photographed(setup: Setup) -> Pictures:
    """Return the photos of digits and capitals from number plates and streets, and their labels."""
    files = [file for name in ("plate_latin", "street") for file in image_files(Path(f"{setup.data}/photos/{name}"))]
    return [Image.open(file).convert("L") for file in files], [file.parent.name for file in files]


def charrec_reader(experiment: str, setup: Setup) -> Reader:
    """Return the model of `experiment` as a reader of single characters."""
    recognizer = charrec.load(_model_folder(experiment, setup), setup.device)
    return lambda images: [each.text for each in recognizer.predict(images, top=1)]


def _tesseract(setup: Setup) -> Reader:
    return tesseract_reader(setup.threads)


def _tesseract_for_photos(setup: Setup) -> Reader:
    read = tesseract_reader(setup.threads, "eng", "".join(resolve_characters("digits+uppercase")))
    return lambda images: read(list(map(with_margin, images)))


def _single_thread_tesseract(setup: Setup) -> Reader:
    return tesseract_reader(1)


def _paddle(width: int, batch: int, setup: Setup) -> Reader:
    return paddle_reader(width, batch, setup.threads)


def character_trial(load: Callable[[Setup], Pictures], make_reader: Callable[[Setup], Reader], setup: Setup) -> Trial:
    """Return a trial of a reader on the single characters that `load` returns."""
    (images, labels), read = load(setup), make_reader(setup)

    def quality(texts: Sequence[str | None]) -> str:
        return f"accuracy {np.mean([text == label for text, label in zip(texts, labels, strict=True)]):.2%}"

    return Trial(lambda: read(images), quality, lambda: read(images[:300]))


def line_trial(folder: str, use_charrec: bool, setup: Setup) -> Trial:
    """Return a trial of charrec or of Tesseract on a folder of real lines."""
    files, (model, language) = sorted(image_files(Path(f"{setup.data}/lines/{folder}"))), LINE_SETS[folder]
    images = [Image.open(file).convert("L") for file in files]
    read = _line_reader(model, setup) if use_charrec else tesseract_reader(setup.threads, language, lines=True)
    return Trial(lambda: read(images), lambda texts: f"accuracy {format_accuracies(texts, files)}")


def _line_reader(model: str, setup: Setup) -> Reader:
    recognizer = charrec.load(model, setup.device)
    return lambda images: [page.text for page in recognizer.read(images, line=True)]


def _line_case(name: str, title: str, folder: str) -> Case:
    contender = Contender(f"charrec {LINE_SETS[folder][0]}", partial(line_trial, folder, True))
    peer = Contender("Tesseract 5, psm 7", partial(line_trial, folder, False), "tesserocr")
    return Case(name, title, [contender, peer], data=f"lines/{folder}")


def page_trial(folder: str, make_reader: Callable[[Setup], Reader], setup: Setup) -> Trial:
    """Return a trial of a reader on a folder of real pages."""
    files, read = sorted(image_files(Path(f"{setup.data}/pages/{folder}"))), make_reader(setup)
    images, truths = [Image.open(file).convert("L") for file in files], list(map(read_ground_truth, files))
    return Trial(lambda: read(images), lambda texts: f"F1 {word_f1(texts, truths):.1%}", lambda: read(images[:2]))


def _page_reader(setup: Setup) -> Reader:
    recognizer = charrec.load("latin", setup.device)
    return lambda images: [page.text for page in recognizer.read(images)]


def _tesseract_for_pages(setup: Setup) -> Reader:
    return tesseract_page_reader(setup.threads, "eng")


def _paddle_for_pages(setup: Setup) -> Reader:
    return paddle_page_reader(setup.threads)


def _page_case(name: str, title: str, folder: str) -> Case:
    contenders = [
        Contender("charrec latin", partial(page_trial, folder, _page_reader)),
        Contender("Tesseract 5, psm 3", partial(page_trial, folder, _tesseract_for_pages), "tesserocr"),
        Contender("PP-OCRv6", partial(page_trial, folder, _paddle_for_pages), "rapidocr"),
    ]
    return Case(name, title, contenders, data=f"pages/{folder}")


def document_trial(count: int, is_single_threaded: bool, setup: Setup) -> Trial:
    """Return a trial of `charrec read` on a PDF of `count` pages. The command keeps no page's result in memory."""
    if is_single_threaded:
        torch.set_num_threads(1)
    scans = [Image.open(file).convert("1") for file in sorted(image_files(Path(f"{setup.data}/pages/books")))]
    setup.output.mkdir(parents=True, exist_ok=True)
    first, *rest = islice(cycle(scans), count)
    first.save(file := setup.output / f"book-{count}.pdf", save_all=True, append_images=rest, resolution=300)

    def read() -> int:
        return main(["read", "latin", str(file), "--device", setup.device])

    return Trial(read, lambda status: f"exit status {status}", warm_up=int)


def one_by_one(make_reader: Callable[[Setup], Reader], setup: Setup) -> Reader:
    """Return a reader that makes a separate call for each image."""
    read = make_reader(setup)
    return lambda images: [read([image])[0] for image in images]


def write_files(setup: Setup) -> None:
    """Train the model and write the PNG files for the trials of whole commands."""
    train_once("chinese_print", setup)
    folder, characters = setup.output / "files", resolve_characters("gb2312_level1")[:_FILES_PER_FONT]
    folder.mkdir(exist_ok=True)
    for number, font in enumerate(typefaces.find_font(setup.fonts, name) for name in typefaces.CHINESE):
        for character, image in zip(characters, typefaces.draw(font, characters, 32), strict=True):
            image.save(folder / f"{ord(character):x}-{number}.png")


def command_trial(use_charrec: bool, setup: Setup) -> Trial:
    """Return a trial of the whole command of charrec or of Tesseract on the PNG files."""
    folder, listing = setup.output / "files", setup.output / "files.txt"
    files = image_files(folder)
    listing.write_text("".join(f"{file}\n" for file in files), "utf-8")
    model = _model_folder("chinese_print", setup)
    predict = [sys.executable, "-m", "charrec", "predict", model, folder, "--device", setup.device]
    command = predict if use_charrec else ["tesseract", listing, "stdout", "-l", "chi_sim", "--psm", "10"]
    variables = os.environ if use_charrec else {**os.environ, "OMP_THREAD_LIMIT": "1"}

    def quality(process: subprocess.CompletedProcess[str]) -> str:
        texts = (
            [line.split("\t")[1] for line in process.stdout.splitlines()] if use_charrec else process.stdout.split("\f")
        )
        correct = [text.strip() == chr(int(file.stem[:-2], 16)) for text, file in zip(texts, files, strict=False)]
        return f"accuracy {sum(correct) / len(files):.2%}"

    return Trial(
        partial(subprocess.run, command, env=variables, check=True, capture_output=True, encoding="utf-8"), quality, int
    )


def cold_start_trial(predicting: bool, setup: Setup) -> Trial:
    """Return a trial of a new process that predicts one picture, or that only imports torch."""
    predict = ["-m", "charrec", "predict", _model_folder("chinese_print", setup), _EXAMPLE, "--device", setup.device]
    command = [sys.executable, *(predict if predicting else ["-c", _IMPORT_TORCH])]
    run = partial(subprocess.run, command, check=True, capture_output=True, encoding="utf-8")
    return Trial(run, lambda process: f"read {process.stdout.split()[-2]}" if predicting else "")


def _character_contenders(
    load: Callable[[Setup], Pictures], experiment: str, tesseract: Callable[[Setup], Reader] = _tesseract
) -> list[Contender]:
    """Return the contenders on single characters: charrec, Tesseract and PP-OCRv6 at two input widths."""
    return [
        Contender(f"charrec {experiment}", partial(character_trial, load, partial(charrec_reader, experiment))),
        Contender("Tesseract 5, psm 10", partial(character_trial, load, tesseract), "tesserocr"),
        Contender("PP-OCRv6", partial(character_trial, load, partial(_paddle, 320, 6)), "rapidocr"),
        Contender("PP-OCRv6, input cut to 48×48", partial(character_trial, load, partial(_paddle, 48, 16)), "rapidocr"),
    ]


CASES = [
    Case(
        "read_print",
        "Reading 2,000 synthetic Hanzi: 500 in each of four unseen fonts, 32 px",
        _character_contenders(load_printed, "chinese_print"),
        uses_fonts=True,
        before=partial(train_once, "chinese_print"),
    ),
    Case(
        "read_clutter",
        "Reading 360 synthetic Hanzi: tight crops, boxes, shadows, neighbours",
        _character_contenders(load_cluttered, "chinese_print"),
        uses_fonts=True,
        before=partial(train_once, "chinese_print"),
    ),
    Case(
        "read_photos",
        "Reading 1,523 digits and capitals from photos of plates and streets",
        _character_contenders(load_photographed, "photo", _tesseract_for_photos),
        data="photos",
        before=partial(train_once, "photo"),
    ),
    Case(
        "read_handwriting",
        "Reading 1,000 handwritten Hanzi of hwdb160",
        _character_contenders(load_handwritten, "ga_bp_tuned"),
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
        [
            Contender("charrec read, 200 pages", partial(document_trial, 200, False)),
            Contender("charrec read, 200 pages, one thread", partial(document_trial, 200, True)),
            Contender("charrec read, 20 pages", partial(document_trial, 20, False)),
        ],
        data="pages/books",
    ),
    Case(
        "read_singly",
        "Reading the 2,000 synthetic Hanzi, one in each call",
        [
            Contender(
                "charrec chinese_print",
                partial(character_trial, load_printed, partial(one_by_one, partial(charrec_reader, "chinese_print"))),
            ),
            Contender(
                "Tesseract 5, psm 10", partial(character_trial, load_printed, _single_thread_tesseract), "tesserocr"
            ),
        ],
        uses_fonts=True,
        before=partial(train_once, "chinese_print"),
    ),
    Case(
        "read_files",
        "The whole command, on 15,000 PNG files of synthetic Hanzi",
        [
            Contender("charrec predict", partial(command_trial, True)),
            Contender("tesseract, psm 10, one thread", partial(command_trial, False)),
        ],
        uses_fonts=True,
        before=write_files,
    ),
    Case(
        "cold_start",
        "Cold start: a new process reads one image",
        [
            Contender("charrec predict", partial(cold_start_trial, True)),
            Contender("import torch", partial(cold_start_trial, False)),
        ],
        before=partial(train_once, "chinese_print"),
    ),
]
