"""From the paths on a command line to the pictures that they name, for `predict` and `read`."""

from collections.abc import Callable, Iterator, Sequence

from charrec.core.paths import user_path
from charrec.data.files import is_image, walk
from charrec.errors import CharrecError, naming
from charrec.imaging.images import EncodedImage, Page, pages
from charrec.modelfile import load
from charrec.recognizer import Recognizer

Source = str | Page | EncodedImage


def load_for_pictures(model: str, device: str) -> Recognizer:
    recognizer = load(model, device)
    if recognizer.columns is not None:
        raise CharrecError(
            f"{model}: this model was trained on a table of {recognizer.columns} features, so it cannot "
            "read images; `charrec evaluate` takes such a table"
        )
    return recognizer


def expand(paths: Sequence[str], fail: Callable[[str, str], None], with_pdfs: bool = False) -> Iterator[Source]:
    """Each page of each file, and of the images in each folder. `fail` gets a path that names none, and the cause."""
    for path in paths:
        try:
            files = _files(path, with_pdfs)
        except CharrecError as error:
            fail(path, str(error))
            continue
        for file in files:
            yield from pages(file)


def origin(source: Source) -> dict[str, str | int]:
    """The start of a source's JSON record."""
    return {"path": str(source.file), "page": source.number} if isinstance(source, Page) else {"path": str(source)}


def _files(path: str, with_pdfs: bool) -> Sequence[str | EncodedImage]:
    if not path:
        raise CharrecError("an empty path names no image")
    with naming(path):
        if user_path(path).is_fifo():  # it can be read only once
            return [EncodedImage(path, user_path(path).read_bytes())]
        if not user_path(path).is_dir():
            return [path]
        found = walk(user_path(path))
        if files := [str(file) for file in found if is_image(file) or (with_pdfs and file.suffix == ".pdf")]:
            return files
        raise CharrecError("this folder holds no images")
