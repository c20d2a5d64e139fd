"""Decoding a path, PIL image, array or tensor to grey levels."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image
from torch import Tensor

from charrec.errors import CharrecError, naming

ImageLike = str | os.PathLike[str] | Image.Image | NDArray[Any] | Tensor
Grey = NDArray[np.uint8]

IMAGE_SUFFIXES = frozenset(
    {".png", ".jpg", ".jpeg", ".bmp", ".tif", ".tiff", ".webp", ".gif", ".pbm", ".pgm", ".ppm", ".pnm"}
)


def as_images(images: ImageLike | Iterable[ImageLike]) -> Iterable[ImageLike]:
    """One image, or any collection or stack of them, as an iterable of images."""
    if isinstance(images, np.ndarray | Tensor):
        is_one = images.ndim <= 2 or (images.ndim == 3 and images.shape[2] <= 4)
        return [images] if is_one else list(images)
    return [images] if isinstance(images, str | os.PathLike | Image.Image) else images


def to_grey(image: ImageLike) -> Grey:
    """Grey levels `[H, W]`, of either polarity."""
    if isinstance(image, str | os.PathLike):
        with naming(image), Image.open(Path(image).expanduser()) as opened:
            return to_grey(opened)
    if isinstance(image, Image.Image):
        return np.asarray(image.convert("L"))
    array = image.detach().cpu().numpy() if isinstance(image, Tensor) else np.asarray(image)
    if array.ndim not in (2, 3) or not array.size:
        raise CharrecError(f"an image array must be [H, W] or [H, W, channels], not {list(array.shape)}")
    if array.dtype != np.uint8:
        array = (array * (255 if array.max() <= 1 else 1)).clip(0, 255).astype(np.uint8)
    return array if array.ndim == 2 else to_grey(Image.fromarray(array))
