"""Read clean scans of dark ink with onnxruntime alone, from a file that `charrec export --normalize` wrote.

python examples/onnx_predict.py model.onnx scan.png ...
"""

import json
import sys

import numpy as np
import onnxruntime
from PIL import Image

CANVAS, GLYPH = 64, 60  # pixels: the graph's input, and the longer side of the ink on it
EDGE = 0.25  # of full ink: what is fainter does not count towards the glyph's box


def canvas(path: str) -> np.ndarray:
    """The ink, cropped, scaled and centred: `[64, 64]`, from 0 (paper) to 1."""
    grey = np.asarray(Image.open(path).convert("L"), np.float32)
    ink = (grey.max() - grey) / max(np.ptp(grey), 1)
    rows, columns = np.nonzero(ink > EDGE)
    if not len(rows):
        sys.exit(f"{path}: is blank")
    half = (max(np.ptp(rows), np.ptp(columns)) + 1) * CANVAS / GLYPH / 2
    margin = int(half) + 1
    x, y = (margin + (each.min() + each.max() + 1) / 2 for each in (columns, rows))
    box = (x - half, y - half, x + half, y + half)
    return np.asarray(Image.fromarray(np.pad(ink, margin)).resize((CANVAS, CANVAS), Image.Resampling.BILINEAR, box))


if __name__ == "__main__":
    model, *paths = sys.argv[1:]
    session = onnxruntime.InferenceSession(model)
    labels = json.loads(session.get_modelmeta().custom_metadata_map["labels"])
    (scores,) = session.run(["scores"], {"ink": np.stack([canvas(path) for path in paths])})
    for path, best in zip(paths, scores.argmax(1), strict=True):
        print(path, labels[best], sep="\t")
