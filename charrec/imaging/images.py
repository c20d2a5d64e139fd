"""A file, PIL image, array or tensor as grey levels."""

import io
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from typing import TYPE_CHECKING, Any, TypeAlias, TypeGuard, Union

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from charrec.errors import CharrecError
from charrec.imaging.files import (
    DecodedImage,
    EncodedImage,
    ImageFile,
    Page,
    cause_of,
    decode,
    decode_picture,
    is_file,
    upright,
)
from charrec.imaging.quiet import quiet_decoders
from charrec.imaging.tones import Grey, array_to_grey, array_to_pixels, picture_to_grey

if TYPE_CHECKING:
    from torch import Tensor

_Array: TypeAlias = "NDArray[Any] | Tensor"
ImageLike: TypeAlias = Union[
    ImageFile, Page, DecodedImage, bytes, io.BufferedIOBase, Image.Image, NDArray[Any], "Tensor"
]


def as_images(images: ImageLike | Iterable[ImageLike]) -> Iterable[ImageLike]:
    """One image, or any collection or stack of them, as an iterable of images.

    `[3, H, W]` and `[4, H, W]` follow their library's custom: one colour image as a tensor, a stack as an array.
    """
    if _is_array(images):
        planar = not isinstance(images, np.ndarray) and images.shape[:1] in ((3,), (4,))
        is_one = images.ndim <= 2 or (images.ndim == 3 and (images.shape[2] <= 4 or planar))
        return [images] if is_one else images
    return (
        [images] if isinstance(images, str | bytes | io.BufferedIOBase) or not isinstance(images, Iterable) else images
    )


def named(image: ImageLike) -> ImageLike:
    """Bytes, or what is left of an open file, as an `EncodedImage`. Anything else is given back."""
    if isinstance(image, io.BufferedIOBase):
        return EncodedImage(str(getattr(image, "name", "image stream")), image.read())
    return EncodedImage("image bytes", image) if isinstance(image, bytes) else image


def to_grey(image: ImageLike) -> Grey:
    """Grey levels `[H, W]`, of either polarity. Of a file with several pages or frames, the first."""
    if _is_array(image):
        return array_to_grey(_as_array(image))
    if isinstance(image, DecodedImage):
        return image.grey
    if isinstance(image, Image.Image):
        with _decoding(image):
            return picture_to_grey(upright(image))
    return decode(_as_file(image))


def to_picture(image: ImageLike) -> Image.Image:
    """As `to_grey`, but in its own colours, and with its resolution as `info["dpi"]` if that is known."""
    if isinstance(image, DecodedImage):
        return Image.fromarray(image.grey)
    if _is_array(image):
        return Image.fromarray(array_to_pixels(_as_array(image)))
    if isinstance(image, Image.Image):
        with _decoding(image):
            return upright(image)
    return decode_picture(_as_file(image))


def _is_array(image: object) -> TypeGuard[_Array]:
    """Where torch has not been imported there are no tensors, and no need to wait for it."""
    return isinstance(image, (np.ndarray, getattr(sys.modules.get("torch"), "Tensor", np.ndarray)))


def _as_array(image: _Array) -> NDArray[Any]:
    if isinstance(image, np.ndarray):
        return image
    tensor = image.detach().cpu()
    return (tensor.float() if tensor.is_floating_point() else tensor).numpy()


def _as_file(image: ImageLike) -> ImageFile | Page:
    file = named(image)
    if not is_file(file):
        raise CharrecError(f"an image must be a path, PIL image, array or tensor, not {type(image).__name__}")
    return file


@contextmanager
def _decoding(picture: Image.Image) -> Iterator[None]:
    """A PIL image may not have read its file yet."""
    try:
        with quiet_decoders() if getattr(picture, "tile", None) else nullcontext():
            yield
    except Exception as error:
        raise CharrecError(f"{getattr(picture, 'filename', '') or 'PIL image'}: {cause_of(error)}") from error
