"""NumPy archives holding `images` `[N, H, W]` and `labels` `[N]`."""

from pathlib import Path
from zipfile import BadZipFile

import numpy as np

from charrec.data.canvas import to_canvases
from charrec.data.samples import Samples
from charrec.errors import CharrecError


def read_npz(path: Path) -> Samples:
    try:
        with np.load(path, allow_pickle=False) as archive:
            images, labels = archive["images"], archive["labels"]
    except (KeyError, ValueError, EOFError, BadZipFile) as error:
        raise CharrecError(f"not an .npz with `images` and `labels` ({error})") from error
    if images.ndim != 3 or labels.shape != images.shape[:1]:
        raise CharrecError(f"needs images [N, H, W] and labels [N], not {images.shape} and {labels.shape}")
    return Samples(to_canvases(images), [str(label) for label in labels])
