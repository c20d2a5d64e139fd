"""This module reads torchvision's data sets of characters by name, such as `torchvision:MNIST`."""

import logging
import string
import sys
from collections.abc import Iterator
from contextlib import redirect_stdout
from pathlib import Path

import numpy as np
import torch

from charrec.data.formats.idx import EMNIST_CLASSES
from charrec.data.pictures import LabeledImage
from charrec.data.samples import Part
from charrec.errors import CharrecError

log = logging.getLogger(__name__)

TORCHVISION_PREFIX = "torchvision:"
_DIGITS = dict(enumerate(string.digits))
_CLASSES = {
    "MNIST": _DIGITS,
    "QMNIST": _DIGITS,
    "USPS": _DIGITS,
    "SVHN": _DIGITS,
    "KMNIST": dict(enumerate("おきすつなはまやれを")),
    "FashionMNIST": None,  # torchvision's own names
    **{f"EMNIST-{split}": classes for split, classes in EMNIST_CLASSES.items()},
}


def catalog_name(name: str) -> str | None:
    """Return the proper spelling of a data set's `name`, which may be in any case, or None if it is unknown."""
    return next((each for each in _CLASSES if each.lower() == name.lower()), None)


def read_catalog(source: str, part: Part) -> Iterator[LabeledImage]:
    """Yield the label and the image of each sample in one part of a data set.

    The files are kept in `$TORCH_HOME/datasets`, and torchvision fetches them if they are not there.
    """
    name = catalog_name(source.removeprefix(TORCHVISION_PREFIX))
    if name is None:
        raise CharrecError(f"{source}: not a known data set; there are: {', '.join(_CLASSES)}")

    from torchvision import datasets  # two seconds to import

    class_name, _, split = name.partition("-")
    arguments: dict[str, object] = {"split": part} if class_name == "SVHN" else {"train": part == "train"}
    if split:
        arguments["split"] = split

    root = Path(torch.hub.get_dir()).parent / "datasets"
    log.info("%s: kept in %s", source, root)
    try:
        with redirect_stdout(sys.stderr):  # stdout is for results
            data = getattr(datasets, class_name)(str(root), download=True, **arguments)
    except Exception as error:  # its readers assert, and its downloads raise what the network does
        raise CharrecError(f"{source}: torchvision could not fetch or read it in {root} ({error})") from error

    classes = _CLASSES[name] or dict(enumerate(data.classes))
    for row in range(len(data)):
        image, number = data[row]
        if number not in classes:
            raise CharrecError(f"{source}: label {row + 1} is {number}, which is not one of its classes")
        yield classes[number], np.asarray(image).T if class_name == "EMNIST" else image
