"""This module wraps other OCR engines as functions that recognise single characters, lines or pages."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from queue import SimpleQueue
from unittest.mock import patch

import numpy as np
from PIL import Image, ImageOps

_MARGIN = 10  # pixels, without which Tesseract misreads a tightly cropped line
_CHUNKS_PER_THREAD = 8  # several, so that the threads finish together

Reader = Callable[[Sequence[Image.Image]], Sequence[str | None]]


def tesseract_reader(threads: int, language: str = "chi_sim", only: str = "", lines: bool = False) -> Reader:
    """Return Tesseract as a reader of single characters, or of `lines`. `only` restricts its character set."""
    read = _tesseract(threads, language, "SINGLE_LINE" if lines else "SINGLE_CHAR", only)
    if not lines:
        return read
    return lambda images: read([ImageOps.expand(image, _MARGIN, image.getextrema()[1]) for image in images])


def tesseract_page_reader(threads: int, language: str) -> Reader:
    """Return Tesseract as a reader of pages, with its own layout analysis, as its command has by default."""
    read = _tesseract(threads, language, "AUTO")
    return lambda images: read([image.convert("L") for image in images])


def _tesseract(threads: int, language: str, mode: str, only: str = "") -> Reader:
    """Keep an engine loaded for each thread, which is several times faster than a process for each image."""
    # Set the limit only during the import: PyTorch's convolutions hang in a child process that inherits this limit.
    with patch.dict(os.environ, OMP_THREAD_LIMIT="1"):
        from tesserocr import PSM, PyTessBaseAPI

    tessdata = os.environ.get("TESSDATA_PREFIX", "/usr/share/tesseract-ocr/5/tessdata")
    idle_engines: SimpleQueue[PyTessBaseAPI] = SimpleQueue()
    for _ in range(threads):
        idle_engines.put(engine := PyTessBaseAPI(tessdata, language, getattr(PSM, mode)))
        engine.SetVariable("tessedit_char_whitelist", only)

    def read_chunk(images: Sequence[Image.Image]) -> list[str]:
        engine, texts = idle_engines.get(), []
        for image in images:
            engine.SetImageBytes(image.tobytes(), image.width, image.height, 1, image.width)
            texts.append(engine.GetUTF8Text().strip())
        idle_engines.put(engine)
        return texts

    def read(images: Sequence[Image.Image]) -> list[str]:
        size = 1 + len(images) // (_CHUNKS_PER_THREAD * threads)
        with ThreadPoolExecutor(threads) as pool:
            chunks = pool.map(read_chunk, [images[start : start + size] for start in range(0, len(images), size)])
            return [text for chunk in chunks for text in chunk]

    return read


def paddle_page_reader(threads: int) -> Reader:
    """Return PP-OCRv6's text detector and recogniser, as RapidOCR packages them, as a reader of pages."""
    import rapidocr

    settings = {"Global.log_level": "error", "EngineConfig.onnxruntime.intra_op_num_threads": threads}
    engine = rapidocr.RapidOCR(params=settings)
    return lambda images: ["\n".join(engine(image.convert("RGB")).txts or ()) for image in images]


def paddle_reader(width: int, batch: int, threads: int) -> Reader:
    """Return PP-OCRv6's recogniser without its detector. It pads every image to `width`, which is 320 as shipped."""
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
