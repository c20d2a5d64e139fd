"""Detecting what a source of data is, and reading it."""

import logging
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import torch

from charrec.core.paths import user_path
from charrec.data.files import File, is_image, open_zip, walk
from charrec.data.fonts.sources import is_font, render_font, share_of
from charrec.data.formats.catalog import PREFIX, catalog_name, read_catalog
from charrec.data.formats.folders import choose_part, descend, read_folder
from charrec.data.formats.gnt import read_gnt
from charrec.data.formats.hcl import read_hcl
from charrec.data.formats.idx import choose_idx, is_idx, is_idx_images, read_idx
from charrec.data.formats.lines import CorrectedLine, find_lines, line_texts, read_lines
from charrec.data.formats.lists import is_list, read_list
from charrec.data.formats.npz import read_npz
from charrec.data.formats.sheets import find_sheets, read_sheets, sheet_texts
from charrec.data.formats.tables import read_table
from charrec.data.pictures import LabeledImage, decode_samples
from charrec.data.samples import Part, Samples, concatenate
from charrec.data.transcripts import Transcripts
from charrec.errors import CharrecError, abridge, error_prefix
from charrec.imaging.canvas import Polarity

log = logging.getLogger(__name__)

_WRITER_FILES = {".gnt": read_gnt, ".hcl": read_hcl}
_SPREADSHEET, _ARCHIVE = "a spreadsheet; save it as CSV", "an archive other than zip; extract it"
_NOT_READ = {
    **dict.fromkeys((".xlsx", ".xls", ".ods"), _SPREADSHEET),
    **dict.fromkeys((".tar", ".tar.gz", ".tgz", ".7z", ".rar", ".alz", ".bz2", ".xz"), _ARCHIVE),
    ".npy": "one array; save `images` and `labels` together with numpy.savez",
}
_MAX_WARNINGS = 20


@dataclass(frozen=True)
class ReadOptions:
    characters: Sequence[str] = ()  # to draw from a font
    sizes: Sequence[int] = (64,)  # to draw them at
    encoding: str | None = None  # of text and names that do not show their own; None: detect it
    part: Part = "train"  # to take from a data set that comes with both
    only: Collection[str] | None = None  # the labels to keep; None: all
    ink: Polarity = "auto"
    known: Collection[str] = ()  # the labels of a model that is being added to
    ignore: Sequence[str | int] = ()  # columns of a table, by heading or by number from 1
    headings: Sequence[str] | None = None  # a model's: of a table that has them all, no other features are read

    def keeps(self, label: str) -> bool:
        return self.only is None or label in self.only


def read_sources(sources: Sequence[str], options: ReadOptions) -> Samples:
    """The samples of all `sources`, each in any of the forms that docs/data.md lists."""
    wanted = list(filter(options.keeps, options.characters))
    parts = []
    for source in sources:
        if is_font(source):
            parts.append(render_font(source, share_of(source, sources, wanted), options.sizes, options.known))
        else:
            parts.append(_read_source(source, options))

    with error_prefix(", ".join(sources)):
        samples = concatenate(parts)
    return checked(samples, ", ".join(sources), options.only)


def read_corrected(sources: Sequence[str], options: ReadOptions) -> tuple[list[CorrectedLine], list[str], list[str]]:
    """The whole lines among `sources`; a message for each that cannot be read; and the sources of other kinds."""
    lines, faults, others = [], [], []
    for source in sources:
        with _files_of_lines(source, options) as (images, neighbours):
            pairs = find_lines(images, neighbours, options.part)
            found, unreadable = read_lines(pairs, _transcripts(line_texts(neighbours), options))
        lines += found
        faults += unreadable
        others += [] if pairs else [source]

    # Among lines, a picture with no text of either kind is a line that lacks its text, and not a sheet.
    lone = [
        each
        for each in others
        if lines and is_image(File.at(path := user_path(each))) and not path.with_suffix(".txt").exists()
    ]
    faults += [f"{each}: has no .gt.txt beside it" for each in lone]
    return lines, faults, [each for each in others if each not in lone]


@contextmanager
def _files_of_lines(source: str, options: ReadOptions) -> Iterator[tuple[Sequence[File], Sequence[File]]]:
    """The files of `source` that may be lines, and those that may hold their text."""
    path = user_path(source)
    if source.startswith(PREFIX) or is_font(source) or not path.exists():
        yield [], []
        return
    with _tree(path, options) as files:
        if files is not None:
            yield files, files
        else:
            yield ([file], file.neighbours()) if is_image(file := File.at(path)) else ([], [])


@contextmanager
def _tree(path: Path, options: ReadOptions) -> Iterator[Sequence[File] | None]:
    """The files in a folder or a zip; None for any other file."""
    if path.is_dir():
        yield list(walk(path))
    elif path.suffix.lower() == ".zip":
        with open_zip(path, options.encoding) as files:
            yield files
    else:
        yield None


def warn_of_faults(messages: Sequence[str]) -> None:
    for message in messages[:_MAX_WARNINGS]:
        log.warning("left out %s", message)
    if len(messages) > _MAX_WARNINGS:
        log.warning("left out %d more unreadable files", len(messages) - _MAX_WARNINGS)


def checked(samples: Samples, source: str, only: Collection[str] | None = None) -> Samples:
    """Warn of what could not be read, and refuse an empty set."""
    with error_prefix(source):
        warn_of_faults(samples.unreadable)
        if not len(samples):
            wanted = "" if only is None else f" with a label of data.only ({abridge(sorted(only))})"
            raise CharrecError(f"no sample{wanted} could be read")
    return samples


def _read_source(source: str, options: ReadOptions) -> Samples:
    if source.startswith(PREFIX):
        return _decode(read_catalog(source, options.part), source, options)
    path = user_path(source)
    with error_prefix(path):
        if not path.exists() and (name := catalog_name(source)):
            raise CharrecError(f"no such file or folder; for torchvision's data set, write {PREFIX}{name}")
        path.stat()
    with _tree(path, options) as files:
        return _read_file(File.at(path), options) if files is None else _read_tree(path, files, options)


def _read_tree(root: Path, files: Sequence[File], options: ReadOptions) -> Samples:
    """A folder or a zip, by what it holds."""
    if any(map(is_idx_images, files)):
        with error_prefix(root):
            images = choose_idx(files, options.part)
        return _decode(read_idx(images, files), root, options)
    if writers := [file for file in files if file.suffix in _WRITER_FILES]:
        chosen, _ = descend(writers, options.part, levels=0)
        return _decode((picture for file in chosen for picture in _WRITER_FILES[file.suffix](file)), root, options)
    if (lines := _lines(files, files, options)) is not None:
        return lines
    if sheets := find_sheets(files, options.part):
        return _sheets(sheets, files, root, options)
    if not any(map(is_image, files)):
        by_stem = {file.path.stem: file for file in files if len(file.parts) == 1 and not file.member}
        if stem := choose_part(set(by_stem), options.part):
            return _read_file(by_stem[stem], options)
    return _decode(read_folder(root, files, options.part, options.encoding), root, options)


def _read_file(file: File, options: ReadOptions) -> Samples:
    for ending, kind in _NOT_READ.items():
        if file.name.lower().endswith(ending):
            raise CharrecError(f"{file}: is {kind}")
    if file.suffix in _WRITER_FILES:
        return _decode(_WRITER_FILES[file.suffix](file), file, options)
    if file.suffix == ".npz":
        return _decode(read_npz(file.path, options.encoding), file, options)
    if is_image(file) and (line := _lines([file], file.neighbours(), options)) is not None:
        return line
    if is_image(file):
        return _sheets([file], file.neighbours(), file, options)
    if is_idx(file):
        return _decode(read_idx(file, file.neighbours()), file, options)
    if not file.may_be_text():
        raise CharrecError(f"{file}: not a format that charrec reads; GNT and HCL2000 files end in .gnt and .hcl")
    text = file.text(options.encoding)
    if is_list(text):
        return _decode(read_list(text, file.path), file, options)
    with error_prefix(file):
        table = read_table(text, str(file), options.ignore, options.headings)
    return kept(table, options)


def _lines(images: Sequence[File], neighbours: Sequence[File], options: ReadOptions) -> Samples | None:
    """None unless some of the images are lines with their text."""
    pairs = find_lines(images, neighbours, options.part)
    if not pairs:
        return None
    # Other sources do not wait for these imports.
    from charrec.data.matching import cut_characters, match_lines
    from charrec.layout.shipped import shipped_network

    lines, unreadable = read_lines(pairs, _transcripts(line_texts(neighbours), options))
    matched, mismatched = match_lines(lines, shipped_network(torch.device("cpu")), options.ink)
    log.info("cut %d of %d lines into their characters", len(matched), len(pairs))
    return kept(cut_characters(matched, unreadable + mismatched), options)


def _sheets(sheets: Sequence[File], neighbours: Sequence[File], source: object, options: ReadOptions) -> Samples:
    boxes = read_sheets(sheets, neighbours, _transcripts(sheet_texts(neighbours), options))
    return _decode(boxes, source, replace(options, ink="dark"))


def _transcripts(files: Sequence[File], options: ReadOptions) -> Transcripts:
    # Before there is a model, `characters` is only a setting for fonts, and says nothing of these files.
    has_model = options.known or options.part == "test"
    return Transcripts(files, options.encoding, [*options.known, *options.characters] if has_model else ())


def _decode(pictures: Iterable[LabeledImage], source: object, options: ReadOptions) -> Samples:
    return decode_samples(
        (picture for picture in pictures if options.keeps(picture[0])), source, options.part, options.ink
    )


def kept(samples: Samples, options: ReadOptions) -> Samples:
    return samples.select([row for row, label in enumerate(samples.labels) if options.keeps(label)])
