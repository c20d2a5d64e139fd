import gzip
import struct

import pytest
from hypothesis import given

from tests.data.writers import damaged, idx, little_memory, marks, read, read_or_refuse, refusal, shows, write, zipped

IMAGES = marks(3)


def pair(folder, name="train", images=IMAGES, labels=(7, 0, 1), packed=False):
    pack, suffix = (gzip.compress, ".gz") if packed else (bytes, "")
    write(folder / f"{name}-labels-idx1-ubyte{suffix}", pack(idx(labels)))
    return write(folder / f"{name}-images-idx3-ubyte{suffix}", pack(idx(images)))


@pytest.mark.parametrize("packed", [False, True])
def test_the_images_file_finds_its_labels(tmp_path, packed):
    samples = read(pair(tmp_path, images=255 - IMAGES, packed=packed))
    assert samples.labels == ["7", "0", "1"]
    assert shows(samples, IMAGES)


def test_a_folder_gives_the_part_that_is_asked_for(tmp_path):
    pair(tmp_path / "raw")
    pair(tmp_path / "raw", packed=True)
    pair(tmp_path / "raw", "t10k", labels=(4, 5, 6), packed=True)
    archive = write(tmp_path / "all.zip", zipped({f.name: f.read_bytes() for f in (tmp_path / "raw").iterdir()}))
    for source in (tmp_path, archive):
        assert read(source).labels == ["7", "0", "1"]
        assert read(source, part="test").labels == ["4", "5", "6"]


def test_the_training_part_never_stands_in_for_the_test_part(tmp_path):
    pair(tmp_path)
    assert "no IDX images for the test part" in refusal(tmp_path, part="test")


def test_several_data_sets_in_a_folder_are_named(tmp_path):
    pair(tmp_path, "emnist-digits-train")
    pair(tmp_path, "emnist-mnist-train")
    assert "emnist-digits-train-images-idx3-ubyte, emnist-mnist" in refusal(tmp_path)


def test_emnist_is_transposed_and_its_letters_start_at_one(tmp_path):
    path = pair(tmp_path, "emnist-letters-train", IMAGES.transpose(0, 2, 1), (1, 26, 2))
    assert read(path).labels == ["A", "Z", "B"]
    assert shows(read(path), IMAGES)
    write(tmp_path / "emnist-letters-mapping.txt", "1 97 65\r\n2 98 66\r\n26 122 90\r\n")
    assert read(path).labels == ["a", "z", "b"]
    write(tmp_path / "emnist-letters-mapping.txt", "1 97\n2 98\n")
    assert "label 2 is 26" in refusal(path)
    write(tmp_path / "emnist-letters-mapping.txt", "1 97\n2 b\n")
    assert "mapping.txt: line 2" in refusal(path)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (idx(IMAGES)[:10], "truncated at byte 10, in the header"),
        (idx(IMAGES)[:300], "truncated at byte 300, in image 2 of 3"),
        (idx(IMAGES) + b"x", "goes on past byte 784"),
        (gzip.compress(idx(IMAGES))[:-4], "truncated or damaged"),
        (gzip.compress(idx(IMAGES))[:-8] + bytes(8), "CRC"),
        (idx(IMAGES[:2]), "declares 3 labels, but train-images-idx3-ubyte declares 2 images"),
        (idx([1, 2, 3]), "name the images file"),
        (b"\0\0\x08\3" + struct.pack(">3I", 2**31, 28, 28), "past the limit of 10,000,000"),
        (b"\0\0\x08\3" + struct.pack(">3I", 3, 2**30, 2**30), "the limit is 1 to 8,192 a side"),
        (gzip.compress(b"\0\0\x08\3" + struct.pack(">3I", 3, 8000, 8000)), "would expand"),
        (b"\0\0\x08\3" + struct.pack(">3I", 3, 4000, 4000), "truncated at byte 16, in image 1 of 3"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_errors_are_reported_with_their_position(tmp_path, content, message):
    path = write(pair(tmp_path), content)
    with little_memory():
        assert message in refusal(path)


def test_missing_labels_are_named(tmp_path):
    assert "train-labels.idx1-ubyte.gz" in refusal(write(tmp_path / "train-images.idx3-ubyte", idx(IMAGES)))


@given(damaged(idx(IMAGES), within=20))
def test_fuzzed_images(tmp_path_factory, content):
    samples = read_or_refuse(write(pair(tmp_path_factory.mktemp("idx")), content))
    if samples is not None:
        count, height, width = struct.unpack(">3I", content[4:16])
        assert (len(content), samples.labels) == (16 + count * height * width, ["7", "0", "1"])


@given(damaged(gzip.compress(idx(IMAGES), mtime=0)))
def test_fuzzed_gzip_is_refused_or_intact(tmp_path_factory, content):
    samples = read_or_refuse(write(pair(tmp_path_factory.mktemp("idx"), packed=True), content))
    assert samples is None or shows(samples, IMAGES)


@given(damaged(idx([7, 0, 1])))
def test_fuzzed_labels(tmp_path_factory, content):
    path = pair(tmp_path_factory.mktemp("idx"))
    write(path.with_name("train-labels-idx1-ubyte"), content)
    samples = read_or_refuse(path)
    assert samples is None or samples.labels == [str(byte) for byte in content[8:]]
