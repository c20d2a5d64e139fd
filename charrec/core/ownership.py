"""This module tells the files that charrec wrote from all others. Only those may be deleted, moved or replaced.

A name proves nothing, since other programs write a `metrics.json` or a `checkpoint.pt` too. So each kind of file is
recognised by its content, which also works for folders that were copied, or that an earlier release made.
"""

import re
import stat
from fnmatch import fnmatchcase
from pathlib import Path

TEXT_SIGNATURE = "(written by charrec)"  # the last line of a file of free text
PNG_SIGNATURE = {"Software": "charrec"}  # a text chunk of a picture
FIGURE_SIGNATURE = {"Creator": "charrec figure"}  # the metadata of a plot in PDF or SVG
EVENTS_SUFFIX = ".charrec"  # ends the name of a file of TensorBoard's events
READ_MARK = ".read"  # comes before the suffix of each file that `read` writes for an input

_JOB_RECORD = ".hydra/config.yaml"
_PICTURE_ENDINGS = ("summary.png", "comparison.png", f"{READ_MARK}.png")
_RESULT_PDF_NAME = re.compile(rf".*\.\w+( \(\d+\))?{re.escape(READ_MARK)}\.pdf", re.DOTALL)
_HEAD_BYTES = 2**22  # more than the settings or the metrics of a run with every Hanzi and Hangul syllable
_RUN_SETTINGS = rb"\A(?=.*^features:)(?=.*^distortion:)(?=.*^trainer:)"
_SIGNED_TEXT = re.escape(TEXT_SIGNATURE.encode()) + rb"\s*\Z"

# For each pattern of names, a regular expression that finds charrec's signature in the content.
_SIGNATURES = {
    "*": rb'\A.{8}\{"__metadata__":\{"charrec":',  # a model may be saved under any name
    "*.onnx": rb'\n\x06labels\x12.*\n\x0btemperature\x12.*\n\x07ceiling\x12|\n\x07network\x12."charrec ',
    "*.html": rb"\A<!doctype html>.{0,4096}? \xc2\xb7 charrec</title>",
    "*.png": rb"\A\x89PNG.{0,256}?tEXtSoftware\x00charrec",
    "*.pdf": rb"\A%PDF.*/Creator \(charrec figure\)",
    "*.svg": rb"\A<\?xml.{0,2048}?<dc:title>charrec figure</dc:title>",
    "answers.csv": rb'\A\xef\xbb\xbf"sample","label","answer","confidence","correct"',
    "claims.csv": rb'\A\xef\xbb\xbf"paper","claim","published","measured",',
    "*.csv": rb'\A\xef\xbb\xbf[^\n]*("runs","test_data"|"job","[^\n]*"seed",[^\n]*"state")',
    "history.csv": rb"\Astage,epoch,seconds[^\n]*\r\n[^,\n]+,1,[\d.e-]{8}",  # its first time is not rounded
    f"events.out.tfevents.*{EVENTS_SUFFIX}": rb"brain\.Event",
    "metrics.json": rb'\A\{\s*"accuracy":.*"test_data":.*"settings":',
    "trace.json": rb'"traceEvents".*"predict one"',
    "jobs.json": rb'\A\[(\]\Z|\[\]|\["(~|[+\w./@-]+=))',
    "checkpoint.pt": rb"\APK.{0,512}?format_version.{0,64}?fingerprint",
    "config.yaml": _RUN_SETTINGS,
    "multirun.yaml": _RUN_SETTINGS,
    "error.txt": _SIGNED_TEXT,
    "skipped.txt": _SIGNED_TEXT,
}
# Earlier releases did not sign a summary's plot, but Matplotlib did, at 110 dots per inch.
_UNSIGNED_PLOT = rb"\A\x89PNG.{0,64}?tEXtSoftware\x00Matplotlib.{0,128}?pHYs\x00\x00\x10\xeb"


def is_own_file(path: Path) -> bool:
    """Return whether `path` is a regular file that charrec can show that it wrote."""
    if not _regular_file_size(path):
        return False

    signatures = [signature for pattern, signature in _SIGNATURES.items() if fnmatchcase(path.name, pattern)]
    return any(_contains(path, signature) for signature in signatures) or _is_companion(path)


def is_own_picture(folder: Path, name: str) -> bool:
    """Return whether this file is a plot or a marked page of charrec's. Only one that is named so is opened."""
    return name.endswith(_PICTURE_ENDINGS) and is_own_file(folder / name)


def is_result_pdf(name: str) -> bool:
    """Return whether this is the name that `read -o` gives an input's searchable PDF, such as `a.png.read.pdf`.

    Such a file keeps its original's metadata, and so has no signature. It is not read again, but never replaced either.
    """
    return _RESULT_PDF_NAME.fullmatch(name) is not None


def is_replaceable(path: Path) -> bool:
    """Return whether writing to `path` loses nothing of the user's: it is absent, empty or charrec's own.

    So is a link to a file of charrec's, such as `latest.safetensors`. Writing replaces the link, and keeps that file.
    """
    if path.is_symlink():
        return path.exists() and is_own_file(path.resolve())
    return not path.exists() or _regular_file_size(path) == 0 or is_own_file(path)


def signs_text_files(job: Path) -> bool:
    """Return whether the record in a job's folder is from a release that signs error.txt and skipped.txt."""
    return _contains(job / _JOB_RECORD, rb"^detector_only:")  # that key came with the signature


def _is_companion(path: Path) -> bool:
    """Return whether a file without a signature lies beside the signed file that charrec writes with it."""
    match path.name:
        case "hydra.yaml" | "overrides.yaml":
            return is_own_file(path.with_name("config.yaml"))
        case "summary.png" | "comparison.png":
            return _contains(path, _UNSIGNED_PLOT) and is_own_file(path.with_suffix(".csv"))
        case "error.txt" | "skipped.txt":  # earlier releases did not sign them
            job = path.parent
            is_earlier_job = is_own_file(job / _JOB_RECORD) and not signs_text_files(job)
            return is_earlier_job and not (job / "metrics.json").exists()
    return False


def _regular_file_size(path: Path) -> int | None:
    """Return the size in bytes, or None for a folder, a link, a device or a path that does not exist."""
    try:
        status = path.lstat()
    except OSError:
        return None
    return status.st_size if stat.S_ISREG(status.st_mode) else None


def _contains(path: Path, signature: bytes) -> bool:
    """Return whether the file's content matches the regular expression `signature`."""
    # Somebody else's model may be gigabytes long, so a signature that begins the file is sought only near its start.
    size = _HEAD_BYTES if signature.startswith(rb"\A") else -1
    try:
        with path.open("rb") as file:
            return re.search(signature, file.read(size), re.DOTALL | re.MULTILINE) is not None
    except OSError:
        return False
