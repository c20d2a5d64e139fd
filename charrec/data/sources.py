"""This module detects the format of a source of data, and reads the source into samples."""

import logging
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from charrec.core.paths import user_path
from charrec.data.files import File, is_image, open_zip, walk
from charrec.data.fonts.sources import characters_for_font, is_font, render_font
from charrec.data.formats.catalog import TORCHVISION_PREFIX, catalog_name, read_catalog
from charrec.data.formats.folders import choose_part, descend, read_folder
from charrec.data.formats.handwriting import read_gnt, read_hcl
from charrec.data.formats.idx import choose_idx, is_idx, is_idx_images, read_idx
from charrec.data.formats.lines import CorrectedLine, find_lines, line_transcript_files, read_lines
from charrec.data.formats.lists import is_image_list, read_image_list
from charrec.data.formats.npz import read_npz
from charrec.data.formats.sheets import find_sheets, read_sheets, sheet_transcript_files
from charrec.data.formats.tables import read_table
from charrec.data.pictures import ImageEntry, decode_samples
from charrec.data.samples import Part, Samples, concatenate
from charrec.data.text.delimited import WriterColumn
from charrec.data.text.transcripts import Transcripts
from charrec.errors import CharrecError, abridge, error_prefix
from charrec.imaging.canvas import Polarity

log = logging.getLogger(__name__)

_HANDWRITING_READERS = {".gnt": read_gnt, ".hcl": read_hcl}
_UNSUPPORTED_FORMATS = {  # by the ending of a file's name: what it is, and what the user can do
    **dict.fromkeys((".xlsx", ".xls", ".ods"), "a spreadsheet; save it as CSV"),
    **dict.fromkeys(
        (".tar", ".tar.gz", ".tgz", ".7z", ".rar", ".alz", ".bz2", ".xz"), "an archive other than zip; extract it"
    ),
    ".npy": "one array; save `images` and `labels` together with numpy.savez",
}
_MAX_WARNINGS = 20  # further unreadable files are only counted

# It takes corrected lines, a message for each unreadable one and the ink's polarity, and returns their characters.
LineCutter = Callable[[Sequence[CorrectedLine], list[str], Polarity], Samples]


@dataclass(frozen=True)
class ReadOptions:
    """A `ReadOptions` says how to read sources of data, and which of their samples to keep."""

    characters: Sequence[str] = ()  # to draw from a font
    sizes: Sequence[int] = (64,)  # to draw them at, in pixels to the em
    encoding: str | None = None  # of text and names that do not show their own; None: detect it
    part: Part = "train"  # to take from a data set that comes with both
    only: Collection[str] | None = None  # the labels to keep; None: all
    ink: Polarity = "auto"
    model_labels: Collection[str] = ()  # of a model that is being added to
    ignore: Sequence[str | int] = ()  # columns of a table, by heading or by number from 1
    headings: Sequence[str] | None = None  # a model's: of a table that has them all, no other features are read
    cut_lines: LineCutter | None = None  # None: corrected lines are refused
    writer_column: WriterColumn | None = None  # None: no file's writers are read
    needs_writers: bool = False  # a source that names none is refused

    def keeps(self, label: str) -> bool:
        """Return whether samples with this `label` are wanted."""
        return self.only is None or label in self.only


def read_sources(sources: Sequence[str], options: ReadOptions) -> Samples:
    """Return the samples of all `sources`, each in any of the formats that docs/data.md lists."""
    characters = list(filter(options.keeps, options.characters))
    parts = []
    for source in sources:
        if is_font(source):
            to_draw = characters_for_font(source, sources, characters)
            parts.append(render_font(source, to_draw, options.sizes, options.model_labels))
        else:
            parts.append(_read_source(source, options))
        if options.needs_writers and len(parts[-1]) and not parts[-1].writers:
            raise CharrecError(f"{source}: {_why_no_writers(options)}")

    description = ", ".join(sources)
    with error_prefix(description):
        samples = concatenate(parts)
    check_samples(samples, description, options.only)
    return samples


def read_corrected_lines(
    sources: Sequence[str], options: ReadOptions
) -> tuple[list[CorrectedLine], list[str], list[str]]:
    """Return the corrected lines among `sources`, uncut; a message for each unreadable one; and the other sources."""
    lines, unreadable, other_sources = [], [], []
    for source in sources:
        with _open_line_candidates(source, options) as (images, siblings):
            pairs = find_lines(images, siblings, options.part)
            source_lines, messages = read_lines(pairs, _transcripts(line_transcript_files(siblings), options))
        lines += source_lines
        unreadable += messages
        if not pairs:
            other_sources.append(source)

    # Among lines, a picture with no text of either kind is a line that lacks its text, and not a sheet.
    unlabeled = list(filter(_is_image_without_sheet_text, other_sources)) if lines else []
    unreadable += [f"{source}: has no .gt.txt beside it" for source in unlabeled]
    return lines, unreadable, [source for source in other_sources if source not in unlabeled]


def filter_by_label(samples: Samples, options: ReadOptions) -> Samples:
    """Return the samples whose labels `options` keeps."""
    return samples.select([row for row, label in enumerate(samples.labels) if options.keeps(label)])


def check_samples(samples: Samples, source: str, only: Collection[str] | None = None) -> None:
    """Warn of what could not be read from `source`, and refuse an empty set. `only` is for the message."""
    with error_prefix(source):
        warn_unreadable(samples.unreadable)
        if not len(samples):
            condition = "" if only is None else f" with a label of data.only ({abridge(sorted(only))})"
            raise CharrecError(f"no sample{condition} could be read")


def warn_unreadable(messages: Sequence[str]) -> None:
    """Log the first few `messages` about files that were left out, and count the rest."""
    for message in messages[:_MAX_WARNINGS]:
        log.warning("left out %s", message)
    if len(messages) > _MAX_WARNINGS:
        log.warning("left out %d more unreadable files", len(messages) - _MAX_WARNINGS)


def _why_no_writers(options: ReadOptions) -> str:
    if options.writer_column and options.writer_column.name is not None:
        return f"has no column or array {options.writer_column.name!r}, which data.writer_column names"
    return (
        "names no writers for data.split_by. They are GNT or HCL2000 files, fonts, or a column or an array "
        "that is called writer, group or font, or that data.writer_column names"
    )


def _is_image_without_sheet_text(source: str) -> bool:
    path = user_path(source)
    return is_image(File.at(path)) and not path.with_suffix(".txt").exists()


@contextmanager
def _open_line_candidates(source: str, options: ReadOptions) -> Iterator[tuple[Sequence[File], Sequence[File]]]:
    """Yield the files of `source` that may be lines, and those that may hold their text."""
    path = user_path(source)
    if source.startswith(TORCHVISION_PREFIX) or is_font(source) or not path.exists():
        yield [], []
        return

    file = File.at(path)
    with _open_tree(path, options) as files:
        if files is not None:
            yield files, files
        elif is_image(file):
            yield [file], file.siblings()
        else:
            yield [], []


@contextmanager
def _open_tree(path: Path, options: ReadOptions) -> Iterator[Sequence[File] | None]:
    """Yield the files in a folder or a zip archive, or None if `path` is any other file."""
    if path.is_dir():
        yield list(walk(path))
    elif path.suffix.lower() == ".zip":
        with open_zip(path, options.encoding) as files:
            yield files
    else:
        yield None


def _read_source(source: str, options: ReadOptions) -> Samples:
    """Read one source that is not a font."""
    if source.startswith(TORCHVISION_PREFIX):
        return _decode_pictures(read_catalog(source, options.part), source, options)

    path = user_path(source)
    with error_prefix(path):
        if not path.exists() and (name := catalog_name(source)):
            raise CharrecError(f"no such file or folder; for torchvision's data set, write {TORCHVISION_PREFIX}{name}")
        path.stat()  # for its error, if the path is missing or cannot be reached

    with _open_tree(path, options) as files:
        return _read_file(File.at(path), options) if files is None else _read_tree(path, files, options)


def _read_tree(root: Path, files: Sequence[File], options: ReadOptions) -> Samples:
    """Read a folder or a zip archive, whose format is detected from the `files` that it holds."""
    if any(map(is_idx_images, files)):
        with error_prefix(root):
            images = choose_idx(files, options.part)
        return _decode_pictures(read_idx(images, files), root, options)

    if writer_files := [file for file in files if file.suffix in _HANDWRITING_READERS]:
        part_files, _ = descend(writer_files, options.part, levels=0)
        return _decode_pictures(_read_handwriting(part_files, options), root, options)

    if pairs := find_lines(files, files, options.part):
        return _read_line_characters(pairs, files, options)
    if sheets := find_sheets(files, options.part):
        return _read_sheet_boxes(sheets, files, root, options)

    if not any(map(is_image, files)):  # it may have a file for each part, such as train.npz and test.npz
        by_stem = {file.path.stem: file for file in files if len(file.parts) == 1 and not file.member}
        if stem := choose_part(set(by_stem), options.part):
            return _read_file(by_stem[stem], options)

    return _decode_pictures(read_folder(root, files, options.part, options.encoding), root, options)


def _read_file(file: File, options: ReadOptions) -> Samples:
    """Read a single file, whose format is detected from its name or else from its content."""
    for ending, explanation in _UNSUPPORTED_FORMATS.items():
        if file.name.lower().endswith(ending):
            raise CharrecError(f"{file}: is {explanation}")

    if file.suffix in _HANDWRITING_READERS:
        return _decode_pictures(_read_handwriting([file], options), file, options)
    if file.suffix == ".npz":
        return _decode_pictures(read_npz(file.path, options.encoding, options.writer_column), file, options)
    if is_image(file):
        siblings = file.siblings()
        if pairs := find_lines([file], siblings, options.part):
            return _read_line_characters(pairs, siblings, options)
        return _read_sheet_boxes([file], siblings, file, options)

    if is_idx(file):
        return _decode_pictures(read_idx(file, file.siblings()), file, options)
    if not file.may_be_text():
        raise CharrecError(f"{file}: not a format that charrec reads; GNT and HCL2000 files end in .gnt and .hcl")

    text = file.text(options.encoding)
    if is_image_list(text):
        return _decode_pictures(read_image_list(text, file.path, options.writer_column), file, options)
    with error_prefix(file):
        table = read_table(text, str(file), options.ignore, options.headings, options.writer_column)
    return filter_by_label(table, options)


def _read_handwriting(files: Iterable[File], options: ReadOptions) -> Iterator[ImageEntry]:
    """Yield the pictures of GNT and HCL2000 files, each with its file as its writer if `options` ask for writers."""
    for file in files:
        writer = str(file)
        for label, image in _HANDWRITING_READERS[file.suffix](file):
            yield (label, image, writer) if options.writer_column else (label, image)


def _read_line_characters(
    pairs: Sequence[tuple[File, File | None]], siblings: Sequence[File], options: ReadOptions
) -> Samples:
    """Read corrected lines from `pairs` of an image and its text, and cut them into their characters."""
    if options.cut_lines is None:
        image, _ = pairs[0]
        raise CharrecError(
            f"{image}: corrected lines cannot be cut into characters here, since no `cut_lines` was given"
        )

    lines, unreadable = read_lines(pairs, _transcripts(line_transcript_files(siblings), options))
    return filter_by_label(options.cut_lines(lines, unreadable, options.ink), options)


def _read_sheet_boxes(
    sheets: Sequence[File], siblings: Sequence[File], source: object, options: ReadOptions
) -> Samples:
    boxes = read_sheets(sheets, siblings, _transcripts(sheet_transcript_files(siblings), options))
    return _decode_pictures(boxes, source, replace(options, ink="dark"))


def _transcripts(files: Sequence[File], options: ReadOptions) -> Transcripts:
    # Before there is a model, `characters` is only a setting for fonts, and says nothing of these files.
    has_model = options.model_labels or options.part == "test"
    labels = [*options.model_labels, *options.characters] if has_model else []
    return Transcripts(files, options.encoding, labels)


def _decode_pictures(pictures: Iterable[ImageEntry], source: object, options: ReadOptions) -> Samples:
    """Decode those of the `pictures` whose labels `options` keeps."""
    wanted = (entry for entry in pictures if options.keeps(entry[0]))
    return decode_samples(wanted, source, options.part, options.ink)
