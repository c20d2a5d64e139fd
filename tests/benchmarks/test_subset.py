"""These tests cover `python -m benchmarks.accuracy.subset`."""

import sys

import numpy as np
import pytest
import torch

from benchmarks.accuracy import subset
from tests.data.writers import gnt, marks, png, read, write


@pytest.fixture
def build(tmp_path, monkeypatch):
    """Return a function that builds a subset from GNT files for training and folders of pictures for testing."""
    for writer in "123":
        write(tmp_path / "writers" / f"{writer}.gnt", gnt("三丁一", marks(3)))
    for label, image in zip("三丁一", marks(3), strict=True):
        write(tmp_path / "folders" / label / "1.png", png(image))

    def run(*flags):
        paths = [str(tmp_path / name) for name in ("writers", "folders", "subset")]
        monkeypatch.setattr(sys, "argv", ["subset", *paths, *flags])
        subset.main()
        return [dict(np.load(tmp_path / "subset" / f"{part}.npz")) for part in ("train", "test")]

    return run


def test_it_takes_the_first_classes_and_pictures_as_dark_ink_at_the_side_asked_for(build):
    train, test = build("--classes", "2", "--per-class", "2", "--side", "32")

    assert (train["labels"].tolist(), test["labels"].tolist()) == (list("丁一丁一"), list("一丁"))
    assert (train["images"].shape, train["images"].dtype) == ((4, 32, 32), np.uint8)
    assert (train["images"][:, -1, -1].min(), train["images"].min()) == (255, 0)


def test_charrec_reads_back_the_same_pictures_of_the_labels_asked_for(build, tmp_path):
    build("--only", "三一")
    copied, original = read(tmp_path / "subset" / "train.npz"), read(tmp_path / "writers", only="三一")

    assert copied.labels == original.labels == list("三一" * 3)
    distances = torch.cdist(copied.inputs.flatten(1).float(), original.inputs[:2].flatten(1).float())
    assert distances.argmin(1).tolist() == [0, 1] * 3
    assert distances.amin(1).max() < distances.amax(1).min() / 2


def test_a_count_below_one_is_refused(build, capsys):
    with pytest.raises(SystemExit):
        build("--classes", "-1")
    assert "must be 1 or more" in capsys.readouterr().err
