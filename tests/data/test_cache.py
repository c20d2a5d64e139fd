import logging
import os
import threading
import time
from dataclasses import replace

import numpy as np
import pytest
import torch
from PIL import Image

from charrec import CharrecError
from charrec.data import splits
from charrec.data.cache import cached_samples
from charrec.data.samples import Samples
from charrec.data.splits import DataSettings, load_splits
from tests.support import glyph


@pytest.fixture
def scans(tmp_path):
    """Clean pictures, and noisy ones of both polarities, which have to be settled."""
    random = np.random.default_rng(0)
    for label in "HO":
        (tmp_path / "scans" / label).mkdir(parents=True)
        for number in range(5):
            grey = np.asarray(glyph(label, 20 + number))
            noisy = (0.6 * grey + 40 + random.normal(0, 9, grey.shape)).clip(0, 255).astype(np.uint8)
            picture = [grey, grey, noisy, noisy, 255 - noisy][number]
            Image.fromarray(picture).save(tmp_path / "scans" / label / f"{number}.png")
    return DataSettings(train=str(tmp_path / "scans"), holdout=0.4, cache=str(tmp_path / "cache"))


@pytest.fixture
def reads(monkeypatch):
    """The sources that were really read."""
    calls, read = [], splits.read_sources
    monkeypatch.setattr(splits, "read_sources", lambda *arguments: calls.append(arguments[0]) or read(*arguments))
    return calls


def content(settings, seed=0):
    loaded = load_splits(settings, seed)
    originals = [(each.grey.tolist(), *each[1:]) for each in loaded.test.originals or ()]
    parts = [vars(replace(part, originals=None, binarizations=None)) for part in (loaded.train, loaded.test)]
    return originals, [
        {key: str(getattr(value, "tolist", lambda v=value: v)()) for key, value in part.items()} for part in parts
    ]


def test_a_set_with_its_own_test_data_is_kept_settled(scans, monkeypatch):
    whole = replace(scans, test=scans.train)
    expected = [content(replace(whole, cache=None, per_class=count)) for count in (None, 3)]
    assert [content(whole), content(replace(whole, per_class=3))] == expected

    monkeypatch.setattr("charrec.data.disambiguation._thumbnails", None)
    assert content(whole, seed=1) == expected[0]


def test_every_seed_gets_what_it_would_without_a_cache_from_one_reading(scans, reads, monkeypatch):
    expected = [content(replace(scans, cache=None), seed) for seed in (0, 1)]
    assert expected[0] != expected[1]
    reads.clear()

    assert content(scans, 0) == expected[0]
    monkeypatch.setattr("charrec.data.decoding.binarize_ambiguous", None)  # no picture is looked at again
    other_preset = replace(scans, characters="hangul", sizes=[9])
    assert [content(other_preset, seed) for seed in (1, 0)] == expected[::-1]
    assert len(reads) == 1


def test_fonts_and_their_variants_are_kept_by_seed_and_by_characters(tmp_path, reads):
    fonts = DataSettings(train="noto-sans", characters="HO", variants=2)
    cases = [(fonts, 0), (fonts, 1), (replace(fonts, characters="HX"), 0), (fonts, 0)]
    expected = [content(*case) for case in cases]
    reads.clear()

    assert [content(replace(settings, cache=str(tmp_path)), seed) for settings, seed in cases] == expected
    assert len(reads) == 4  # the training and the test glyphs of two sets


@pytest.mark.parametrize("change", ["added", "removed", "relabelled", "rewritten with its size and date"])
def test_a_changed_file_is_noticed(change, scans, tmp_path):
    first, second = (tmp_path / "scans" / label / "9.bmp" for label in "HO")
    glyph("H").save(first)
    before, status = content(scans), first.stat()

    if change == "added":
        glyph("O").save(second)
    elif change == "removed":
        first.unlink()
    elif change == "relabelled":
        first.rename(second)
    else:
        glyph("X").save(first)
        os.utime(first, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert before != content(scans) == content(replace(scans, cache=None))
    assert len(list((tmp_path / "cache").glob("*.safetensors"))) == 1


@pytest.mark.parametrize("source", ["lists/train.csv", "lists"])
def test_a_changed_picture_that_a_list_names_is_noticed(source, scans, tmp_path):
    (tmp_path / "lists").mkdir()
    for part in ("train", "test"):
        rows = [f"{file},{file.parent.name}\n" for file in sorted((tmp_path / "scans").glob("*/[01].png"))]
        (tmp_path / "lists" / f"{part}.csv").write_text("".join(rows))
    listed = replace(scans, train=str(tmp_path / source))
    before = content(listed)

    glyph("X").save(tmp_path / "scans" / "H" / "0.png")
    assert before != content(listed) == content(replace(listed, cache=None))


@pytest.mark.parametrize("damage", [lambda old: b"", lambda old: old[:-9], lambda old: old[:-9] + b"123456789"])
def test_a_damaged_entry_is_made_again(damage, scans, reads, tmp_path, caplog):
    expected = content(scans)
    (entry,) = (tmp_path / "cache").glob("*.safetensors")
    entry.write_bytes(damage(entry.read_bytes()))

    assert content(scans) == content(scans) == expected
    assert (len(reads), caplog.text.count("is damaged")) == (2, 1)


def test_a_later_job_is_warned_as_the_first_was(scans, tmp_path, caplog):
    (tmp_path / "scans" / "H" / "broken.png").write_bytes(b"no picture")
    for _ in range(2):
        assert len(load_splits(scans, 0).train.unreadable) == 1
    warnings = [record.getMessage() for record in caplog.records if record.levelno == logging.WARNING]
    assert ["broken.png" in each for each in warnings] == [True, True]


def test_jobs_at_once_wait_for_the_first(tmp_path):
    made, results = [], []

    def make():
        made.append(time.sleep(0.1))
        return Samples(torch.eye(2), ["a", "b"])

    jobs = [
        threading.Thread(target=lambda: results.append(cached_samples(tmp_path, "rows", [], make))) for _ in range(3)
    ]
    for job in jobs:
        job.start()
    for job in jobs:
        job.join()
    assert (len(made), [each.inputs.tolist() for each in results]) == (1, [[[1, 0], [0, 1]]] * 3)


def test_a_full_disk_only_warns_and_a_file_in_the_folders_place_is_refused(scans, tmp_path, monkeypatch, caplog):
    def fail(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("charrec.data.cache.save_file", fail)
    assert content(scans) == content(replace(scans, cache=None))
    assert "No space left" in caplog.text
    assert [file.suffix for file in (tmp_path / "cache").iterdir()] in ([], [".lock"])

    with pytest.raises(CharrecError, match=r"data\.cache=.*0\.png: "):
        content(replace(scans, cache=str(tmp_path / "scans" / "H" / "0.png")))
