import struct

import numpy as np
import pytest
from hypothesis import given

from tests.data.writers import damaged, gnt, little_memory, marks, read, read_or_refuse, refusal, shows, write, zipped

IMAGES = [image[:, : 12 + number] for number, image in enumerate(marks(3))]
FILE = gnt("啊A瞭", IMAGES)  # of GB2312, ASCII, and GBK alone


def test_records(tmp_path):
    samples = read(write(tmp_path / "001.GNT", FILE))
    assert samples.labels == ["啊", "A", "瞭"]
    assert shows(samples, IMAGES)


def test_a_tight_crop_of_heavy_ink_keeps_its_polarity(tmp_path):
    frame = np.zeros((20, 20), np.uint8)
    frame[6:14, 6:14] = 255
    assert shows(read(write(tmp_path / "a.gnt", gnt("口", [frame]))), [np.pad(frame, 10, constant_values=255)])


def test_a_folder_or_zip_of_writers(tmp_path):
    files = {"set/train/2.gnt": gnt("二", IMAGES[:1]), "set/train/1.gnt": FILE, "set/test/3.gnt": gnt("三", IMAGES[:1])}
    files["set/train/._1.gnt"] = b"resource fork"
    for name, content in files.items():
        write(tmp_path / name, content)
    for source in (tmp_path / "set", write(tmp_path / "set.zip", zipped(files))):
        assert read(source).labels == list("啊A瞭二")
        assert read(source, part="test").labels == ["三"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "record 1, at byte 0: truncated"),
        (FILE[:205], "record 2, at byte 202: truncated at byte 205, in its header"),
        (FILE[:-1], "record 3, at byte 420: truncated at byte 653, in its pixels"),
        (FILE[:202] + b"\1" + FILE[203:], "record 2, at byte 202: declares 1 bytes"),
        (FILE[:4] + b"\xff\xff" + FILE[6:], "its label, ff ff, is not a GBK character"),
        (struct.pack("<I2sHH", 10 + 65535**2, b"A", 65535, 65535), "the limit is 1 to 8,192 a side"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_faults_are_refused_with_their_place(tmp_path, content, message):
    with little_memory():
        assert message in refusal(write(tmp_path / "a.gnt", content))


@given(damaged(FILE, within=12) | damaged(FILE))
def test_fuzzed(tmp_path_factory, content):
    samples = read_or_refuse(write(tmp_path_factory.mktemp("gnt") / "a.gnt", content))
    if samples is not None:
        at = 0
        for label in samples.labels:
            assert content[at + 4 : at + 6].strip(b"\0") == label.encode("gbk")
            at += int.from_bytes(content[at : at + 4], "little")
        assert at == len(content)
