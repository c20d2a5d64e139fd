"""`charrec predict`."""

import json
import logging
from argparse import Namespace
from pathlib import Path

from charrec.data.folders import image_files
from charrec.modelfile import load
from charrec.recognizer import Prediction

log = logging.getLogger(__name__)


def run(options: Namespace) -> int:
    recognizer = load(options.model, options.device)
    top = options.top or (5 if options.json else 1)
    paths = []
    for given in options.paths:
        folder = Path(given).expanduser()
        paths += [str(file) for file in image_files(folder)] if folder.is_dir() else [given]
    predictions = recognizer.predict(paths, top=top, min_confidence=options.min_confidence)
    for path, prediction in zip(paths, predictions, strict=True):
        if prediction.error:
            log.error("%s", prediction.error)
        if options.json:
            print(json.dumps(_record(path, prediction), ensure_ascii=False))
        elif not prediction.error:
            print(_line(path, prediction))
    return int(any(prediction.error for prediction in predictions))


def _record(path: str, prediction: Prediction) -> dict[str, object]:
    return {
        "path": path,
        "text": prediction.text,
        "confidence": prediction.confidence,
        "candidates": [candidate._asdict() for candidate in prediction.candidates],
        **({"error": prediction.error} if prediction.error else {}),
    }


def _line(path: str, prediction: Prediction) -> str:
    readings = [f"{text}\t{confidence:.3f}" for text, confidence in prediction.candidates]
    return "\t".join([path, *(["(rejected)"] if prediction.text is None else []), *readings])
