"""From decoded images to labels, beside general OCR engines; and the cold start of the command."""

import os
import subprocess
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from PIL import Image, ImageOps

import charrec
from benchmarks import typefaces
from benchmarks.harness import Case, Contender, Setup, Trial
from charrec.data.charsets import resolve_characters
from charrec.modelfile import MODEL_FILE

Pictures = tuple[list[Image.Image], list[str]]
Reader = Callable[[Sequence[Image.Image]], Sequence[str | None]]

_EXAMPLE = next((Path(__file__).parents[2] / "examples").glob("*.png"))


def train_once(experiment: str, setup: Setup) -> None:
    if not (setup.models / experiment / MODEL_FILE).exists():
        data = [f"data.train={setup.data}/hwdb160/train.npz"] if experiment == "ga_bp_tuned" else []
        overrides = [f"experiment={experiment}", f"device={setup.device}", f"hydra.run.dir={setup.models / experiment}"]
        subprocess.run([sys.executable, "-m", "charrec", "train", *overrides, *data], check=True, stdout=sys.stderr)


def printed(setup: Setup) -> Pictures:
    characters = resolve_characters("gb2312_level1")[::7][:500]
    fonts = [typefaces.find_font(setup.fonts, name) for name in typefaces.CHINESE]
    return [image for font in fonts for image in typefaces.draw(font, characters, 32)], characters * len(fonts)


def handwritten(setup: Setup) -> Pictures:
    with np.load(f"{setup.data}/hwdb160/test.npz") as archive:
        images, labels = archive["images"], archive["labels"]
    rows = np.linspace(0, len(labels) - 1, 1000).astype(int)
    # The peers read badly without a margin.
    return [ImageOps.expand(Image.fromarray(image), 8, 255) for image in images[rows]], labels[rows].tolist()


def charrec_reader(experiment: str, setup: Setup) -> Reader:
    recognizer = charrec.load(setup.models / experiment, setup.device)
    return lambda images: [each.text for each in recognizer.predict(images, top=1)]


def tesseract_reader(setup: Setup) -> Reader:
    """An engine for each thread, kept loaded: several times quicker than starting the program for each image."""
    os.environ["OMP_THREAD_LIMIT"] = "1"
    from tesserocr import PSM, PyTessBaseAPI

    tessdata = os.environ.get("TESSDATA_PREFIX", "/usr/share/tesseract-ocr/5/tessdata")
    engines = [PyTessBaseAPI(tessdata, "chi_sim", PSM.SINGLE_CHAR) for _ in range(setup.threads)]

    def read_share(engine: PyTessBaseAPI, images: Sequence[Image.Image]) -> list[str]:
        texts = []
        for image in images:
            engine.SetImageBytes(image.tobytes(), image.width, image.height, 1, image.width)
            texts.append(engine.GetUTF8Text().strip())
        return texts

    def read(images: Sequence[Image.Image]) -> list[str]:
        size = -(-len(images) // len(engines))
        with ThreadPoolExecutor(len(engines)) as pool:
            shares = pool.map(read_share, engines, [images[at : at + size] for at in range(0, len(images), size)])
            return [text for share in shares for text in share]

    return read


def paddle_reader(width: int, batch: int, setup: Setup) -> Reader:
    """PP-OCRv6's recogniser alone, with no detection. It pads every image to `width`, which is 320 as shipped."""
    import rapidocr
    from rapidocr.ch_ppocr_rec import TextRecInput

    engine = rapidocr.RapidOCR(
        params={
            "Global.use_det": False,
            "Global.use_cls": False,
            "Global.log_level": "error",
            "Rec.model_path": str(Path(rapidocr.__file__).parent / "models" / "PP-OCRv6_rec_small.onnx"),
            "Rec.rec_img_shape": [3, 48, width],
            "Rec.rec_batch_num": batch,
            "EngineConfig.onnxruntime.intra_op_num_threads": setup.threads,
        }
    )
    engine(np.full((48, 48, 3), 255, np.uint8))  # loads the model

    def read(images: Sequence[Image.Image]) -> list[str]:
        arrays = [np.asarray(image.convert("RGB")) for image in images]
        return [text.strip() for text in engine.text_rec(TextRecInput(arrays)).txts]

    return read


def reading(load: Callable[[Setup], Pictures], make_reader: Callable[[Setup], Reader], setup: Setup) -> Trial:
    (images, labels), read = load(setup), make_reader(setup)

    def quality(texts: Sequence[str | None]) -> str:
        return f"accuracy {np.mean([text == label for text, label in zip(texts, labels, strict=True)]):.2%}"

    return Trial(lambda: read(images), quality, lambda: read(images[:300]))


def cold_start(predicting: bool, setup: Setup) -> Trial:
    predict = ["-m", "charrec", "predict", setup.models / "chinese_print", _EXAMPLE, "--device", setup.device]
    command = [sys.executable, *(predict if predicting else ["-c", "import torch"])]
    run = partial(subprocess.run, command, check=True, capture_output=True, encoding="utf-8")
    return Trial(run, lambda done: f"read {done.stdout.split()[-2]}" if predicting else "")


def _readers(load: Callable[[Setup], Pictures], experiment: str) -> list[Contender]:
    return [
        Contender(f"charrec {experiment}", partial(reading, load, partial(charrec_reader, experiment))),
        Contender("Tesseract 5, psm 10", partial(reading, load, tesseract_reader), "tesserocr"),
        Contender("PP-OCRv6", partial(reading, load, partial(paddle_reader, 320, 6)), "rapidocr"),
        Contender("PP-OCRv6, input cut to 48×48", partial(reading, load, partial(paddle_reader, 48, 16)), "rapidocr"),
    ]


CASES = [
    Case(
        "read_print",
        "Reading 2,000 synthetic Hanzi: 500 in each of four unseen fonts, 32 px",
        _readers(printed, "chinese_print"),
        before=partial(train_once, "chinese_print"),
    ),
    Case(
        "read_handwriting",
        "Reading 1,000 handwritten Hanzi of hwdb160",
        _readers(handwritten, "ga_bp_tuned"),
        needs_data=True,
        before=partial(train_once, "ga_bp_tuned"),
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
