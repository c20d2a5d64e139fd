import os
import struct
import sys
import unicodedata
import zipfile

import pytest
from hypothesis import given
from PIL import Image

from charrec.data.files import image_files
from tests.data.writers import damaged, little_memory, marks, png, read, read_or_refuse, refusal, shows, write, zipped

IMAGES = marks(4)
LABELS = ["007", "1e3", "NA", "한"]
FILES = {f"{unicodedata.normalize('NFD', n)}/a b.PNG": png(image) for n, image in zip(LABELS, IMAGES, strict=True)}
CLUTTER = dict.fromkeys([".DS_Store", "NA/Thumbs.db", "NA/._a.png", "__MACOSX/NA/a.png", ".git/a.png"], b"junk")


@pytest.fixture(params=["folder", "zip"])
def save(request, tmp_path):
    def save(files):
        if request.param == "zip":
            return write(tmp_path / "data (1).zip", zipped(files))
        for name, content in files.items():
            write(tmp_path / "data (1)" / name, content)
        return tmp_path / "data (1)"

    return save


@pytest.mark.parametrize("wrapping", ["", "scans/", "a/b/"])
def test_labels_are_the_folders_names(save, wrapping, caplog):
    samples = read(save({wrapping + name: content for name, content in (FILES | CLUTTER).items()} | CLUTTER))
    assert (samples.labels, samples.unreadable, caplog.text) == (LABELS, [], "")
    assert shows(samples, IMAGES)


def test_one_label_is_not_a_wrapping_folder(save):
    assert read(save({"a/1.png": png(IMAGES[0])})).labels == ["a"]


def test_subfolders_belong_to_their_label(save):
    assert read(save(dict.fromkeys(["a/kim/1.png", "a/lee/1.png", "b/1.png"], png(IMAGES[0])))).labels == list("aab")


def test_train_and_test_folders_are_parts(save):
    path = save(dict.fromkeys(["Train/a/1.png", "val/b/1.png", "test/c/1.png"], png(IMAGES[0])))
    assert (read(path).labels, read(path, part="test").labels) == (["a"], ["c"])


def test_each_page_of_a_tiff_is_a_sample(save, tmp_path):
    first, *rest = map(Image.fromarray, IMAGES)
    first.save(tmp_path / "pages.tif", save_all=True, append_images=rest)
    samples = read(save({"a/pages.tif": (tmp_path / "pages.tif").read_bytes()}))
    assert samples.labels == ["a"] * 4
    assert shows(samples, IMAGES)


def test_what_is_left_out_is_reported(save, caplog):
    samples = read(save(FILES | {"007/bad.png": b"junk", "NA/photo.heic": b"", "loose.png": png(IMAGES[0])}))
    assert (samples.labels, len(samples.unreadable)) == (LABELS, 1)
    assert shows(samples, IMAGES)
    assert all(name in caplog.text for name in ("bad.png", "NA/photo.heic", "loose.png"))


def test_images_without_label_folders_are_refused(save):
    assert "<label>/<image>" in refusal(save({"1.png": png(IMAGES[0])}))


@pytest.mark.parametrize(
    ("labels", "encoding", "setting"),
    [("一가", "utf-8", None), ("上山", "gbk", None), ("啊阿", "gbk", "gbk"), ("가나", "cp949", "cp949")],
)
def test_zip_names_without_the_utf8_flag(tmp_path, labels, encoding, setting):
    path = write(tmp_path / "a.zip", zipped({f"{label}/1.png": png(IMAGES[0]) for label in labels}, encoding))
    assert read(path, encoding=setting).labels == list(labels)
    if setting:
        assert "its names: the encoding is ambiguous" in refusal(path)


@pytest.mark.skipif(sys.platform != "linux", reason="other systems allow only Unicode names")
def test_folder_names_in_a_code_page(tmp_path):
    write(tmp_path / os.fsdecode("가".encode("cp949")) / "1.png", png(IMAGES[0]))
    assert read(tmp_path, encoding="cp949").labels == ["가"]


def test_links_are_followed_but_not_in_circles(tmp_path):
    image = write(tmp_path / "elsewhere/1.png", png(IMAGES[0]))
    write(tmp_path / "data/._1.png", b"junk")
    (tmp_path / "data/a").symlink_to(image.parent)
    (tmp_path / "data/loop").symlink_to(tmp_path / "data")
    assert image_files(tmp_path / "data") == [tmp_path / "data/a/1.png"]


def test_a_zip_is_not_extracted(tmp_path):
    path = write(tmp_path / "in/a.zip", zipped({"../a/1.png": png(IMAGES[0]), "/b\\1.png": png(IMAGES[0])}))
    assert read(path).labels == ["a", "b"]
    assert set(tmp_path.rglob("*")) == {path, path.parent}


def test_declared_expansion_is_refused_before_reading(tmp_path):
    content = bytearray(zipped(FILES))
    struct.pack_into("<I", content, content.index(b"PK\1\2") + 24, 2**31)
    with little_memory():
        assert "would expand" in refusal(write(tmp_path / "a.zip", content))


def test_a_member_yields_no_more_than_it_declares(tmp_path):
    content = bytearray(zipped({"a/1.png": bytes(2**23)} | FILES))
    struct.pack_into("<I", content, content.index(b"PK\1\2") + 24, 100)
    with little_memory(2**22):
        assert "CRC" in read(write(tmp_path / "a.zip", content)).unreadable[0]


def test_truncated_and_encrypted_zips(tmp_path, caplog):
    assert "a.zip: truncated, damaged or not a zip" in refusal(write(tmp_path / "a.zip", zipped(FILES)[:-30]))
    content = bytearray(zipped({"a/1.png": b"secret"}, method=zipfile.ZIP_STORED))
    content[content.index(b"PK\1\2") + 8] |= 1
    assert "no sample could be read" in refusal(write(tmp_path / "a.zip", content))
    assert "is encrypted" in caplog.text


@given(damaged(zipped(FILES)))
def test_fuzzed_zip_gives_no_wrong_sample(tmp_path_factory, content):
    samples = read_or_refuse(write(tmp_path_factory.mktemp("zip") / "a.zip", content))
    assert samples is None or shows(samples, IMAGES[[LABELS.index(label) for label in samples.labels]])
