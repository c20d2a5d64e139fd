import struct

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from charrec.data.text.charsets import resolve_characters
from tests.data.writers import damaged, gnt, little_memory, marks, read, read_or_refuse, refusal, shows, write, zipped

GNT_IMAGES = [image[:, : 12 + number] for number, image in enumerate(marks(3))]
GNT_FILE = gnt("啊A瞭", GNT_IMAGES)  # of GB2312, ASCII, and GBK alone

HCL_IMAGES = marks(3755, side=64)
HCL_FILE = b"h" * 512 + np.packbits(HCL_IMAGES == 0).tobytes()


def test_gnt_records(tmp_path):
    samples = read(write(tmp_path / "001.GNT", GNT_FILE))
    assert samples.labels == ["啊", "A", "瞭"]
    assert shows(samples, GNT_IMAGES)


def test_a_tight_crop_of_heavy_ink_keeps_its_polarity(tmp_path):
    frame = np.zeros((20, 20), np.uint8)
    frame[6:14, 6:14] = 255
    assert shows(read(write(tmp_path / "a.gnt", gnt("口", [frame]))), [np.pad(frame, 10, constant_values=255)])


def test_a_folder_or_zip_of_writers(tmp_path):
    files = {
        "set/train/2.gnt": gnt("二", GNT_IMAGES[:1]),
        "set/train/1.gnt": GNT_FILE,
        "set/test/3.gnt": gnt("三", GNT_IMAGES[:1]),
    }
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
        (GNT_FILE[:205], "record 2, at byte 202: truncated at byte 205, in its header"),
        (GNT_FILE[:-1], "record 3, at byte 420: truncated at byte 653, in its pixels"),
        (GNT_FILE[:202] + b"\1" + GNT_FILE[203:], "record 2, at byte 202: declares 1 bytes"),
        (GNT_FILE[:4] + b"\xff\xff" + GNT_FILE[6:], "its label, ff ff, is not a GBK character"),
        (struct.pack("<I2sHH", 10 + 65535**2, b"A", 65535, 65535), "the limit is 1 to 8,192 a side"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_gnt_errors_are_reported_with_their_position(tmp_path, content, message):
    with little_memory():
        assert message in refusal(write(tmp_path / "a.gnt", content))


@given(damaged(GNT_FILE, within=12) | damaged(GNT_FILE))
def test_fuzzed_gnt(tmp_path_factory, content):
    samples = read_or_refuse(write(tmp_path_factory.mktemp("gnt") / "a.gnt", content))
    if samples is not None:
        at = 0
        for label in samples.labels:
            assert content[at + 4 : at + 6].strip(b"\0") == label.encode("gbk")
            at += int.from_bytes(content[at : at + 4], "little")
        assert at == len(content)


def test_hcl_images_follow_gb2312_with_the_high_bit_first(tmp_path):
    for source in (
        write(tmp_path / "xx001.hcl", HCL_FILE),
        write(tmp_path / "a.zip", zipped({"train/xx001.hcl": HCL_FILE})),
    ):
        samples = read(source, only=set("啊阿座"))
        assert samples.labels == list("啊阿座")
        assert shows(samples, HCL_IMAGES[[0, 1, 3754]])


@settings(max_examples=15)
@given(st.integers(0, len(HCL_FILE) + 2000).filter(lambda size: size != len(HCL_FILE)))
def test_any_other_hcl_length_is_refused_with_the_place(tmp_path_factory, size):
    path = write(tmp_path_factory.getbasetemp() / "cut.hcl", HCL_FILE.ljust(size)[:size])
    place = "the header" if size < 512 else f"image {size // 512} of 3755"
    assert ("goes on past byte 1,923,072" if size > len(HCL_FILE) else f"byte {size:,}, in {place}") in refusal(path)


@settings(max_examples=10)
@given(st.integers(0, 3754), st.binary(min_size=512, max_size=512))
def test_any_bits_are_an_hcl_image(tmp_path_factory, place, bits):
    at, label = 512 * (place + 1), resolve_characters("gb2312_level1")[place]
    path = write(tmp_path_factory.getbasetemp() / "bits.hcl", HCL_FILE[:at] + bits + HCL_FILE[at + 512 :])
    image = np.array([0 if byte >> (7 - bit) & 1 else 255 for byte in bits for bit in range(8)], np.uint8)
    assert shows(read(path, only={label}), [np.pad(image.reshape(64, 64), 16, constant_values=255)])
