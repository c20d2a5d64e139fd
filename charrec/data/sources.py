"""Detecting what a source of data is, and reading it."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from charrec.data.folders import read_folder
from charrec.data.fonts import is_font, render_font
from charrec.data.npz import read_npz
from charrec.data.samples import Samples, concatenate
from charrec.errors import CharrecError, naming

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class ReadOptions:
    characters: Sequence[str] = ()  # to draw from a font
    sizes: Sequence[int] = (64,)  # to draw them at
    encoding: str | None = None  # of text files; None: detect it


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
            return read_folder(path)
        if path.suffix.lower() == ".npz":
            return read_npz(path)
        raise CharrecError("not a font, a folder of images or an .npz file")
