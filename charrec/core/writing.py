"""This module writes files whole or not at all, and deletes, moves or replaces only those that charrec wrote."""

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from tempfile import TemporaryFile

from charrec.core.ownership import is_own_file, is_replaceable
from charrec.errors import CharrecError, error_prefix

DRAFT_PATTERN = r"\.charrec-[0-9a-f]{16}\.partial"  # the name of a file while it is being written


def write_atomically(path: Path, content: bytes | str, *, force: bool = False) -> None:
    """Write `content` to `path` as `replacing` does. Text is written as UTF-8."""
    with replacing(path, force=force) as draft:
        _write(draft, content)


@contextmanager
def replacing(path: Path, *, force: bool = False) -> Iterator[Path]:
    """Yield a draft to write, which takes the place of `path` in one step if the block succeeds.

    A file at `path` that charrec did not write is refused, unless `force` is set.
    """
    with error_prefix(path), _draft_beside(path) as draft:
        yield draft
        if not force:
            _require_replaceable(path)
        draft.replace(path)


def write_new_file(path: Path, content: bytes) -> None:
    """Write `content` to `path` in one step, and replace nothing.

    If the name has been taken since `check_new_file`, the content is kept under a numbered name, which the error gives.
    """
    with error_prefix(path), _draft_beside(path) as draft:
        _write(draft, content)

        target = next(name for name in numbered_names(path, path.suffix) if _reserve(name))
        draft.replace(target)
        if target != path:
            raise CharrecError(f"appeared while charrec was working, and is untouched; the result is in {target}")


def numbered_names(path: Path, ending: str) -> Iterator[Path]:
    """Yield `path`, and then the same name with " (2)", " (3)" and so on before its `ending`."""
    yield path
    for number in count(2):
        yield path.with_name(f"{path.name.removesuffix(ending)} ({number}){ending}")


def check_new_file(path: Path) -> None:
    """Raise the error that writing a new file at `path` would meet, before any long work is done for it."""
    with error_prefix(path):
        if path.exists() or path.is_symlink():
            raise CharrecError("exists already; give the name of a new file, so that nothing is lost")
        _require_writable(path.parent)


def check_replaceable(paths: Iterable[Path]) -> None:
    """Raise the error that `replacing` any of `paths` would meet, before any long work is done for them."""
    for path in paths:
        with error_prefix(path):
            _require_replaceable(path)
            _require_writable(path.parent)


def check_writable(folder: Path) -> None:
    """Raise the error that making `folder`, or writing a file in it, would meet."""
    with error_prefix(folder):
        _require_writable(folder)


def remove_own_file(path: Path) -> None:
    """Delete `path` if charrec wrote it."""
    if is_own_file(path):
        path.unlink(missing_ok=True)


def move_files(names: Sequence[str], source: Path, target: Path) -> None:
    """Move files, given by their relative paths, to `target`, and remove the subfolders that this empties."""
    check_replaceable(target / name for name in names)

    with error_prefix(source):
        for name in names:
            (target / name).parent.mkdir(parents=True, exist_ok=True)
            (source / name).replace(target / name)

    subfolders = {folder for name in names for folder in Path(name).parents[:-1]}
    for folder in sorted(subfolders, reverse=True):  # the deepest first
        with suppress(OSError):  # it holds other files too
            (source / folder).rmdir()


@contextmanager
def _draft_beside(path: Path) -> Iterator[Path]:
    """Yield an unused name in the folder of `path`, and delete whatever is left under it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.parent / f".charrec-{os.urandom(8).hex()}.partial"  # threads and machines may share the folder
    try:
        yield draft
    finally:
        draft.unlink(missing_ok=True)


def _write(path: Path, content: bytes | str) -> None:
    # A report may quote a file name that is not valid Unicode, and that must not lose the run.
    data = content.encode(errors="backslashreplace") if isinstance(content, str) else content
    with path.open("wb") as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())


def _reserve(path: Path) -> bool:
    """Create an empty file at `path`, and return False if the name is taken. The system does both in one step."""
    try:
        path.touch(exist_ok=False)
    except FileExistsError:
        return False
    return True


def _require_replaceable(path: Path) -> None:
    if not is_replaceable(path):
        raise CharrecError("exists, and is not a file that charrec wrote; move it away, or write somewhere else")


def _require_writable(folder: Path) -> None:
    """Try writing in `folder`, or else in the nearest folder above it that exists, and leave nothing there."""
    nearest = next(each for each in (folder, *folder.absolute().parents) if each.exists() or each.is_symlink())
    with TemporaryFile(dir=nearest, buffering=0) as probe:
        probe.write(b"\0")  # a full disk may still have room for an empty file
