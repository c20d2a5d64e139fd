"""This module names the files that `charrec read` writes for each input."""

import os
from pathlib import Path

from charrec.commands.paths import STANDARD_INPUT, Source, source_record
from charrec.core.ownership import READ_MARK, is_replaceable
from charrec.core.paths import user_path
from charrec.core.writing import numbered_names
from charrec.errors import error_prefix

_DRAWING_ENDING = f"{READ_MARK}.png"


def absolute_path(path: str | Path) -> Path:
    """Return the path from the root, without `..`. Links are kept, since their targets' names may mean nothing."""
    return Path(os.path.abspath(user_path(path)))  # noqa: PTH100


def mirrored_path(file: str, folder: Path) -> Path:
    """Return the place of `file` in `folder`: its path from the nearest folder that holds them both.

    That does not depend on the other inputs, on the current folder or on how the file was named, so it stays the same
    when a run is resumed.
    """
    path, root = absolute_path(file), absolute_path(folder)
    ancestors = [root, *root.parents]
    level = next((level for level, each in enumerate(ancestors) if each in path.parents), None)
    if level is None:  # it is on another drive
        return folder.joinpath(path.drive.strip("\\:"), *path.parts[1:])

    # A zip archive gets a folder of another name, since the archive itself may lie where that folder would.
    *folders, name = parts = path.relative_to(ancestors[level]).parts
    is_archive = [part.lower().endswith(".zip") for part in folders]
    folders = [part + READ_MARK * is_zip for part, is_zip in zip(folders, is_archive, strict=True)]

    # With the folder `out`, both `a.png` and `out/a.png` would be `out/a.png`. The nearer file keeps that name.
    on_disk = parts[: [*is_archive, True].index(True) + 1]
    namesakes = sum(os.path.lexists(each.joinpath(*on_disk)) for each in ancestors[:level])
    return folder.joinpath(*folders, f"{name} ({namesakes + 1})" if namesakes else name)


class DrawingNames:
    """`DrawingNames` gives each page's drawing a path that is neither another page's nor that of a user's file.

    If it `is_mirrored`, the drawings are laid out as the results of `-o` are, so that a resumed run keeps the others.
    """

    def __init__(self, folder: Path, is_mirrored: bool) -> None:
        self.folder = folder
        self.is_mirrored = is_mirrored
        self._taken: set[Path] = set()

    def take(self, source: Source) -> Path:
        """Return the path for the drawing of this page."""
        record = source_record(source)
        names = numbered_names(self._first_choice(str(record["path"]), record.get("page")), _DRAWING_ENDING)

        with error_prefix(source):
            path = next(name for name in names if name not in self._taken and is_replaceable(name))
        self._taken.add(path)
        return path

    def has_drawing(self, file: str) -> bool:
        """Return whether the first page of `file` has been drawn."""
        return any(os.path.lexists(self._first_choice(file, page)) for page in (None, 1))

    def _first_choice(self, file: str, page: object) -> Path:
        stem = mirrored_path(file, self.folder) if self.is_mirrored else self.folder / _short_name(file)
        return Path(f"{stem}-{page}{_DRAWING_ENDING}" if page else f"{stem}{_DRAWING_ENDING}")


def _short_name(file: str) -> str:
    return "stdin" if file == STANDARD_INPUT else Path(file).stem
