"""General OCR engines, as readers of single characters, lines or pages."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from queue import SimpleQueue
from unittest.mock import patch

import numpy as np
from PIL import Image, ImageOps

_MARGIN = 10  # pixels, without which Tesseract misreads a tightly cropped line
_SHARES = 8  # of the images for each thread, so that the threads finish together

Reader = Callable[[Sequence[Image.Image]], Sequence[str | None]]


def tesseract_reader(threads: int, language: str = "chi_sim", only: str = "", lines: bool = False) -> Reader:
    read = _tesseract(threads, language, "SINGLE_LINE" if lines else "SINGLE_CHAR", only)
    if not lines:
        return read
    return lambda images: read([ImageOps.expand(image, _MARGIN, image.getextrema()[1]) for image in images])


def tesseract_page_reader(threads: int, language: str) -> Reader:
    """With its own analysis of the layout, as the command has by default."""
    read = _tesseract(threads, language, "AUTO")
    return lambda images: read([image.convert("L") for image in images])


def _tesseract(threads: int, language: str, mode: str, only: str = "") -> Reader:
    """An engine for each thread, kept loaded: several times quicker than starting the program for each image."""
    # Only while it loads: PyTorch's convolutions hang in a child process that inherits this limit.
    with patch.dict(os.environ, OMP_THREAD_LIMIT="1"):
        from tesserocr import PSM, PyTessBaseAPI

    tessdata = os.environ.get("TESSDATA_PREFIX", "/usr/share/tesseract-ocr/5/tessdata")
    idle: SimpleQueue[PyTessBaseAPI] = SimpleQueue()
    for _ in range(threads):
        idle.put(engine := PyTessBaseAPI(tessdata, language, getattr(PSM, mode)))
        engine.SetVariable("tessedit_char_whitelist", only)

    def read_some(images: Sequence[Image.Image]) -> list[str]:
        engine, texts = idle.get(), []
        for image in images:
            engine.SetImageBytes(image.tobytes(), image.width, image.height, 1, image.width)
            texts.append(engine.GetUTF8Text().strip())
        idle.put(engine)
        return texts

    def read(images: Sequence[Image.Image]) -> list[str]:
        size = 1 + len(images) // (_SHARES * threads)
        with ThreadPoolExecutor(threads) as pool:
            shares = pool.map(read_some, [images[at : at + size] for at in range(0, len(images), size)])
            return [text for share in shares for text in share]

    return read


def paddle_page_reader(threads: int) -> Reader:
    """PP-OCRv6's detector and recogniser, as RapidOCR packages them."""
    import rapidocr

    settings = {"Global.log_level": "error", "EngineConfig.onnxruntime.intra_op_num_threads": threads}
    engine = rapidocr.RapidOCR(params=settings)
    return lambda images: ["\n".join(engine(image.convert("RGB")).txts or ()) for image in images]


def paddle_reader(width: int, batch: int, threads: int) -> Reader:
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
            "EngineConfig.onnxruntime.intra_op_num_threads": threads,
        }
    )
    engine(np.full((48, 48, 3), 255, np.uint8))  # loads the model

    def read(images: Sequence[Image.Image]) -> list[str]:
        arrays = [np.asarray(image.convert("RGB")) for image in images]
        return [text.strip() for text in engine.text_rec(TextRecInput(arrays)).txts]

    return read
