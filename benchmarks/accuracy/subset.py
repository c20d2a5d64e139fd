"""Make a small train.npz and test.npz, such as those of hwdb160, from any pictures that charrec reads."""

import argparse
import io
from collections.abc import Collection
from pathlib import Path

import numpy as np
from PIL import Image

from charrec.commands.process import run_command
from charrec.core.writing import write_atomically
from charrec.data.samples import Samples
from charrec.data.sources import ReadOptions, read_sources
from charrec.data.text.charsets import resolve_characters
from charrec.errors import CharrecError
from charrec.ocr.training.line_cutting import cut_lines


def write_subset(
    train: str, test: str, folder: Path, labels: Collection[str] | None, classes: int | None, per_class: int, side: int
) -> str:
    """Write train.npz and test.npz to `folder`, and return a sentence on their sizes.

    They hold the first `classes` of `labels` in Unicode's order, with at most `per_class` pictures of each.
    """
    training = read_sources([train], ReadOptions(only=labels, cut_lines=cut_lines))
    if training.columns is not None:
        raise CharrecError(f"{train}: holds a table of features, not pictures")

    selected_labels = set(sorted(set(training.labels))[:classes])
    training = training.select([row for row, label in enumerate(training.labels) if label in selected_labels])
    testing = read_sources([test], ReadOptions(part="test", only=selected_labels, cut_lines=cut_lines))

    parts = {"train": training.first_per_class(per_class), "test": testing.first_per_class(per_class)}
    for name, samples in parts.items():
        write_atomically(folder / f"{name}.npz", _encode_npz(samples, side), force=True)

    return (
        f"{len(parts['train']):,} training and {len(parts['test']):,} test pictures of {len(selected_labels):,} classes"
    )


def _encode_npz(samples: Samples, side: int) -> bytes:
    """Return `samples` as an .npz file with dark ink on white, which is the opposite of a canvas."""
    pictures = (Image.fromarray(255 - canvas) for canvas in samples.inputs.numpy())
    images = np.stack([picture.resize((side, side), Image.Resampling.BILINEAR) for picture in pictures])

    np.savez_compressed(content := io.BytesIO(), images=images, labels=np.array(samples.labels))
    return content.getvalue()


def main() -> int:
    """Write the subset that the command line asks for."""
    parser = argparse.ArgumentParser("python -m benchmarks.accuracy.subset", description=__doc__)
    parser.add_argument("train", help="as for data.train: GNT files, a folder for each label, and so on")
    parser.add_argument("test", help="as for data.test")
    parser.add_argument("output", type=Path, help="the folder for the two files")
    parser.add_argument("--only", metavar="CHARACTERS", help="as for data.only; other labels are not decoded")
    parser.add_argument("--classes", type=int, metavar="N", help="keep the first N labels, in Unicode's order")
    parser.add_argument("--per-class", type=int, default=200, metavar="M", help="at most, in either file")
    parser.add_argument("--side", type=int, default=64, help="in pixels")
    options = parser.parse_args()
    if any(number is not None and number < 1 for number in (options.classes, options.per_class, options.side)):
        parser.error("--classes, --per-class and --side must be 1 or more")

    labels = set(resolve_characters(options.only)) if options.only else None
    sizes = options.classes, options.per_class, options.side
    print(f"{write_subset(options.train, options.test, options.output, labels, *sizes)} are in {options.output}")
    return 0


if __name__ == "__main__":
    raise SystemExit(run_command(main))
