"""This module lists the files that a source of data is read from, so that a cache can notice when one changes."""

import re
from collections.abc import Iterator
from contextlib import suppress

from charrec.core.paths import user_path
from charrec.data.files import File, is_image, walk
from charrec.data.fonts.sources import font_files_of, is_font
from charrec.data.formats.catalog import TORCHVISION_PREFIX
from charrec.data.formats.folders import choose_part
from charrec.data.formats.idx import is_idx
from charrec.data.formats.lists import is_image_list, listed_images
from charrec.data.sources import ReadOptions
from charrec.errors import CharrecError

_LABELS = re.compile(r"labels|\.txt$", re.IGNORECASE)  # IDX labels and mappings, and the text of a sheet or a line


def source_files(source: str, options: ReadOptions) -> list[object]:
    """Return every file that reading `source` may open. An error in the source is left for its reader to report."""
    files: list[object] = []
    with suppress(CharrecError, OSError):
        files.extend(_files(source, options))
    return files


def _files(source: str, options: ReadOptions) -> Iterator[object]:
    if source.startswith(TORCHVISION_PREFIX):  # a published data set, which does not change
        return
    if is_font(source):
        yield from font_files_of(source)
        return

    path = user_path(source)
    if not path.is_dir():
        yield from _with_companions(File.at(path), options)
        return

    files = list(walk(path))
    yield from files
    by_stem = {file.path.stem: file for file in files if len(file.parts) == 1}
    if stem := choose_part(set(by_stem), options.part):  # such as train.csv, whose images may lie elsewhere
        yield from _with_companions(by_stem[stem], options)


def _with_companions(file: File, options: ReadOptions) -> Iterator[object]:
    """Yield the file, and those beside it that may hold its labels, or the images that it lists."""
    yield file
    if is_image(file) or is_idx(file):
        yield from sorted(str(each) for each in file.siblings() if _LABELS.search(each.name))
    elif file.may_be_text() and is_image_list(text := file.text(options.encoding)):
        yield from listed_images(text, file.path)
