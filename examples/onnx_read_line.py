"""Read clean lines of dark print with onnxruntime alone, from the line recogniser that `charrec export` wrote.

python examples/onnx_read_line.py latin.line_recognizer.onnx line.png ...
"""

import json
import sys
import unicodedata
from itertools import groupby

import numpy as np
import onnxruntime
from PIL import Image

EDGE = 0.25  # of full ink: what is fainter does not count towards the line's box
MARGIN = 8  # columns of paper at each end of the crop
LEFT_OUT = "CYRILLIC"  # many of its letters look like Latin ones; for a Cyrillic text, leave out "LATIN"


def crop(path: str, facts: dict) -> np.ndarray:
    """Return the line's ink, cropped and scaled: `[crop_height, W]`, from 0 (paper) to 1."""
    grey = np.asarray(Image.open(path).convert("L"), np.float32)
    ink = (grey.max() - grey) / max(np.ptp(grey), 1)
    rows, columns = np.nonzero(ink > EDGE)
    if not len(rows):
        sys.exit(f"{path}: is blank")
    ink = ink[rows.min() : rows.max() + 1, columns.min() : columns.max() + 1]

    height = facts["text_height"]
    width = max(1, round(ink.shape[1] * height / len(ink)))
    scaled = np.asarray(Image.fromarray(ink).resize((width, height), Image.Resampling.BICUBIC))

    above = (facts["crop_height"] - height) // 2
    right = MARGIN + -(width + 2 * MARGIN) % facts["stride"]
    return np.pad(scaled, [(above, facts["crop_height"] - height - above), (MARGIN, right)])


def decode(frames: np.ndarray, classes: list[str]) -> str:
    """Return the text of a line's frames `[T, classes + 4]`, by greedy CTC decoding."""
    is_blank = frames[:, 0] > 0  # the log odds of the blank
    is_left_out = [len(text) == 1 and unicodedata.name(text, "").startswith(LEFT_OUT) for text in classes]
    logits = np.where(is_left_out, -np.inf, frames[:, :-4])
    best = np.where(is_blank, 0, 1 + logits[:, 1:].argmax(1))
    return "".join(classes[number] for number, _ in groupby(best)).strip()


if __name__ == "__main__":
    model, *paths = sys.argv[1:]
    session = onnxruntime.InferenceSession(model)
    facts = {key: json.loads(value) for key, value in session.get_modelmeta().custom_metadata_map.items()}
    for path in paths:
        (frames,) = session.run(["frames"], {"crops": crop(path, facts)[None]})
        print(path, decode(frames[0], facts["classes"]), sep="\t")
