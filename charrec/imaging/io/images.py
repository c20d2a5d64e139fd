"""This module accepts an image in any form (a file, bytes, a PIL image, an array or a tensor) and decodes it."""

import io
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from typing import TYPE_CHECKING, Any, TypeAlias, TypeGuard, Union

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from charrec.errors import CharrecError
from charrec.imaging.arrays import Grey
from charrec.imaging.io.files import (
    EncodedImage,
    ImageFile,
    Page,
    decode,
    decode_picture,
    describe_error,
    is_file,
    load_upright,
    quiet_decoders,
)
from charrec.imaging.io.tones import array_to_grey, array_to_pixels, picture_to_grey

if TYPE_CHECKING:
    from torch import Tensor

_Array: TypeAlias = "NDArray[Any] | Tensor"
ImageLike: TypeAlias = Union[ImageFile, Page, bytes, io.BufferedIOBase, Image.Image, NDArray[Any], "Tensor"]


def as_images(images: ImageLike | Iterable[ImageLike]) -> Iterable[ImageLike]:
    """Return one image, or any collection or stack of them, as an iterable of images.

    `[3, H, W]` and `[4, H, W]` follow their library's custom: a tensor is one colour image, and an array is a stack.
    """
    if _is_array(images):
        is_channels_first = not isinstance(images, np.ndarray) and images.shape[:1] in ((3,), (4,))
        is_single = images.ndim <= 2 or (images.ndim == 3 and (images.shape[2] <= 4 or is_channels_first))
        return [images] if is_single else images

    if isinstance(images, str | bytes | io.BufferedIOBase) or not isinstance(images, Iterable):
        return [images]
    return images


def wrap_bytes(image: ImageLike) -> ImageLike:
    """Wrap bytes, or the rest of an open file, in an `EncodedImage`. Anything else is returned as it is."""
    if isinstance(image, io.BufferedIOBase):
        return EncodedImage(str(getattr(image, "name", "image stream")), image.read())
    return EncodedImage("image bytes", image) if isinstance(image, bytes) else image


def to_grey(image: ImageLike) -> Grey:
    """Return any image as grey levels `[H, W]`, of either polarity. Of several pages or frames, it takes the first."""
    if _is_array(image):
        return array_to_grey(_as_array(image))
    if isinstance(image, Image.Image):
        with _report_decoding_errors(image):
            return picture_to_grey(load_upright(image))
    return decode(_as_file(image))


def to_picture(image: ImageLike) -> Image.Image:
    """Return any image as a PIL image in its own colours, with its resolution as `info["dpi"]` if that is known."""
    if _is_array(image):
        return Image.fromarray(array_to_pixels(_as_array(image)))
    if isinstance(image, Image.Image):
        with _report_decoding_errors(image):
            return load_upright(image)
    return decode_picture(_as_file(image))


def _is_array(image: object) -> TypeGuard[_Array]:
    """Return whether the image is a NumPy array or a tensor."""
    # Where torch has not been imported there are no tensors, and no need to wait for its import.
    return isinstance(image, (np.ndarray, getattr(sys.modules.get("torch"), "Tensor", np.ndarray)))


def _as_array(image: _Array) -> NDArray[Any]:
    """Return an array as it is, and a tensor as an array on the host."""
    if isinstance(image, np.ndarray):
        return image
    tensor = image.detach().cpu()
    return (tensor.float() if tensor.is_floating_point() else tensor).numpy()


def _as_file(image: ImageLike) -> ImageFile | Page:
    """Return the image as a file or page to decode, or raise a `CharrecError` if it is no kind of image."""
    file = wrap_bytes(image)
    if not is_file(file):
        raise CharrecError(f"an image must be a path, PIL image, array or tensor, not {type(image).__name__}")
    return file


@contextmanager
def _report_decoding_errors(picture: Image.Image) -> Iterator[None]:
    """Turn any exception in the block into a `CharrecError`, since a PIL image may not have read its file yet."""
    try:
        with quiet_decoders() if getattr(picture, "tile", None) else nullcontext():
            yield
    except Exception as error:
        raise CharrecError(f"{getattr(picture, 'filename', '') or 'PIL image'}: {describe_error(error)}") from error
