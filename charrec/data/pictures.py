"""From a reader's stream of labelled pictures to samples, a chunk at a time."""

from collections.abc import Iterable, Iterator

import numpy as np
import torch

from charrec.core.machine import total_memory
from charrec.data.limits import check_samples
from charrec.data.samples import Part, Samples
from charrec.errors import CharrecError, naming
from charrec.imaging.canvas import CANVAS
from charrec.imaging.files import is_file
from charrec.imaging.images import ImageLike
from charrec.imaging.ink import Polarity
from charrec.imaging.pictures import Original, read_pictures
from charrec.imaging.tones import Grey

# A label, and its image or the reason that it could not be fetched.
Picture = tuple[str, ImageLike | CharrecError]

_CHUNK_PICTURES, _CHUNK_BYTES = 2048, 2**25
_SETTLING = 8 * CANVAS**2  # bytes that a doubtful picture's readings take while the set is settled
_NOTHING = np.zeros((1, 1), np.uint8)


def collect(pictures: Iterable[Picture], source: object, part: Part = "train", ink: Polarity = "auto") -> Samples:
    """Decode the pictures of `source`. Those that cannot be read are left out and listed."""
    labels: list[str] = []
    names: list[str] = []
    unreadable: list[str] = []
    originals: list[Original | None] = []
    kept = 0  # bytes, beyond a canvas for each picture
    pixels = bytearray()  # grows in place, where joining tensors would need the memory twice
    for chunk in _chunks(pictures):
        with naming(source):
            check_samples(len(labels) + len(chunk))
            check_memory(len(labels) + len(chunk), kept)
        unreadable += [str(image) for _, image in chunk if isinstance(image, CharrecError)]
        fetched = [(label, image) for label, image in chunk if not isinstance(image, CharrecError)]
        waiting = iter(fetched)
        for read in read_pictures((image for _, image in fetched), ink=ink):
            for error, (label, image) in zip(read.errors, waiting, strict=False):
                name = str(image) if is_file(image) else f"{source}[{len(labels) + len(unreadable)}]"
                if error:
                    unreadable.append(error if is_file(image) else f"{name}: {error}")
                else:
                    labels.append(label)
                    names.append(name)
            read = read._replace(originals=[each and _kept(each, part) for each in read.originals])
            originals += filter(None, read.originals)
            kept += sum(each.grey.size + _SETTLING * (not each.spotless) for each in read.originals if each)
            pixels += read.guessed().numpy()[[not error for error in read.errors]].tobytes()
    inputs = torch.from_numpy(np.frombuffer(pixels, np.uint8).reshape(-1, CANVAS, CANVAS))
    return Samples(inputs, labels, unreadable=unreadable, originals=originals, names=names)


def on_white(grey: Grey) -> Grey:
    """Put a margin round a tight crop of dark ink, so that heavy strokes are not taken for the paper."""
    return np.pad(grey, 16, constant_values=255)


def _kept(original: Original, part: Part) -> Original:
    """No more of a picture than may be needed. Of a spotless training picture, that is its polarity."""
    grey = original.grey
    if original.spotless and part == "train":
        return Original(_NOTHING, True, "dark" if grey[0, 0] > grey.min() else "light")
    if original.spotless:
        return original._replace(grey=grey.copy())  # it may be a view of a whole archive
    from charrec.imaging.zooming import working_copy  # spotless data does not wait for SciPy's import

    return original._replace(grey=working_copy(grey, original.ink))


def check_memory(canvases: int, more: int = 0) -> None:
    """Refuse pictures that cannot fit, before the system kills the process without a word."""
    if (memory := total_memory()) and canvases * CANVAS**2 + more > memory:
        raise CharrecError(f"{canvases:,} pictures need more memory than this machine has")


def _chunks(pictures: Iterable[Picture]) -> Iterator[list[Picture]]:
    chunk, size = [], 0
    for label, image in pictures:
        chunk.append((label, image))
        size += image.nbytes if isinstance(image, np.ndarray) else len(getattr(image, "content", b""))
        if len(chunk) == _CHUNK_PICTURES or size >= _CHUNK_BYTES:
            yield chunk
            chunk, size = [], 0
    yield chunk
