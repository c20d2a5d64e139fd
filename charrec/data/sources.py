"""Detecting what a source of data is, and reading it."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from charrec.data.files import File, walk
from charrec.data.folders import read_folder
from charrec.data.fonts import is_font, render_font
from charrec.data.idx import choose_idx, is_idx, is_idx_images, read_idx
from charrec.data.npz import read_npz
from charrec.data.pictures import collect
from charrec.data.samples import Part, Samples, concatenate
from charrec.data.tables import read_table
from charrec.errors import CharrecError, naming

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class ReadOptions:
    characters: Sequence[str] = ()  # to draw from a font
    sizes: Sequence[int] = (64,)  # to draw them at
    encoding: str | None = None  # of text files; None: detect it
    part: Part = "train"  # to take from a data set that comes with both


def read_sources(sources: Sequence[str], options: ReadOptions) -> Samples:
    samples = concatenate([_read_source(source, options) for source in sources])
    for message in samples.unreadable:
        log.warning("left out %s", message)
    if not len(samples):
        raise CharrecError(f"{', '.join(sources)}: no sample could be read")
    return samples


def _read_source(source: str, options: ReadOptions) -> Samples:
    if is_font(source):
        return render_font(source, options.characters, options.sizes)
    path = Path(source).expanduser()
    with naming(path):
        path.stat()
    if path.is_dir():
        files = list(walk(path))
        with naming(path):
            if not any(map(is_idx_images, files)):
                return read_folder(path)
            images = choose_idx(files, options.part)
        return collect(read_idx(images, files), path)
    file = File.at(path)
    if file.suffix == ".npz":
        with naming(path):
            return read_npz(path)
    if is_idx(file):
        return collect(read_idx(file, [File.at(each) for each in path.parent.iterdir()]), path)
    text = file.text(options.encoding)
    with naming(path):
        return read_table(text)
