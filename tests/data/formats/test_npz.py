import io
import zipfile

import numpy as np
import pytest
from hypothesis import given

from tests.data.writers import damaged, little_memory, marks, read, read_or_refuse, refusal, shows, write, zipped

IMAGES, LABELS = marks(3), np.array(["가", "007", "NA"])


def npy(array):
    buffer = io.BytesIO()
    np.save(buffer, array)
    return buffer.getvalue()


def npz(folder, images=IMAGES, labels=LABELS, name="a.npz"):
    members = {"images.npy": images, "labels.npy": labels}
    return write(folder / name, zipped({k: v if isinstance(v, bytes) else npy(v) for k, v in members.items()}))


@pytest.mark.parametrize(
    "images",
    [
        IMAGES,
        IMAGES / 255,
        IMAGES.astype(">f4"),
        IMAGES.astype(np.int64),
        IMAGES == 0,
        np.asfortranarray(IMAGES),
        IMAGES[..., None],
        IMAGES[:, None],
        np.stack([IMAGES] * 3, -1),
        np.stack([IMAGES / 255] * 3, 1),
    ],
)
def test_images_of_any_type_and_layout(tmp_path, images):
    assert shows(read(npz(tmp_path, images)), IMAGES)


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        (LABELS, ["가", "007", "NA"]),
        (LABELS.astype(">U5"), ["가", "007", "NA"]),
        (np.char.encode(LABELS), ["가", "007", "NA"]),
        (np.array(["\u1100\u1161", "\uf900", "a"]), ["가", "\uf900", "a"]),
        (np.array([[3], [10], [-1]]), ["3", "10", "-1"]),
        (np.array([3.0, 10.0, 0.0]), ["3", "10", "0"]),
    ],
)
def test_labels_become_text(tmp_path, labels, expected):
    assert read(npz(tmp_path, labels=labels)).labels == expected


def test_a_folder_with_both_parts(tmp_path):
    np.savez(tmp_path / "train.npz", images=IMAGES, labels=[1, 2, 3])
    np.savez_compressed(tmp_path / "test.npz", images=IMAGES, labels=[4, 5, 6])
    assert (read(tmp_path).labels, read(tmp_path, part="test").labels) == (list("123"), list("456"))


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"labels": LABELS.astype(object)}, "labels.npy: holds pickled objects"),
        ({"labels": LABELS[:2]}, "3 images for 2 labels"),
        ({"labels": np.eye(3)}, "must be strings or whole numbers [N]"),
        ({"labels": np.array([1, 0.5, np.nan])}, "labels[1] is neither"),
        ({"labels": np.array(["a", "b", ""])}, "labels[2] is neither"),
        ({"images": IMAGES.reshape(3, -1)}, "not uint8 [3, 256]"),
        ({"images": IMAGES * np.array([1, np.nan, 1])[:, None, None]}, "images[1]: an image must hold finite"),
        ({"images": npy(IMAGES)[:-1]}, "768 bytes, but 767 follow"),
        ({"images": npy(IMAGES).replace(b"16, 16), }      ", b"99999, 99999), }")}, "29,999,400,003 bytes, but 768"),
        ({"images": np.zeros((3, 1, 9000), np.uint8)}, "the limit is 1 to 8,192 a side"),
    ],
)
def test_errors_are_reported_with_their_position(tmp_path, arrays, message):
    path = npz(tmp_path, **arrays)
    with little_memory():
        assert message in refusal(path)


def test_other_arrays_are_named(tmp_path):
    np.savez(tmp_path / "a.npz", x=IMAGES, y=LABELS)
    assert "needs the arrays `images` and `labels`, but has: x y" in refusal(tmp_path / "a.npz")


def test_large_pictures_are_not_all_held_at_once(tmp_path, monkeypatch):
    monkeypatch.setattr("charrec.data.pictures._CHUNK_BYTES", 2**16)
    images = marks(200, side=128).astype(np.float64)
    path = npz(tmp_path, images, np.arange(200))
    with little_memory(images.nbytes // 8):
        assert len(read(path)) == 200


@given(damaged(zipped({"images.npy": npy(IMAGES), "labels.npy": npy(LABELS)})))
def test_fuzzed_archive_is_refused_or_intact(tmp_path_factory, content):
    samples = read_or_refuse(write(tmp_path_factory.mktemp("npz") / "a.npz", content))
    assert samples is None or (shows(samples, IMAGES) and samples.labels == LABELS.tolist())


@given(damaged(npy(IMAGES), within=80), damaged(npy(LABELS)))
def test_fuzzed_arrays_agree_with_numpy(tmp_path_factory, images, labels):
    for arrays in ({"images": images}, {"labels": labels}):
        path = npz(tmp_path_factory.mktemp("npz"), **arrays)
        if (samples := read_or_refuse(path)) is not None:
            with np.load(path) as archive:
                assert samples.labels == archive["labels"].tolist()
                assert shows(samples, archive["images"])


def test_unbounded_compression_is_refused(tmp_path):
    content = zipped({"images.npy": npy(IMAGES), "labels.npy": npy(LABELS)}, method=zipfile.ZIP_BZIP2)
    assert "other than Deflate" in refusal(write(tmp_path / "a.npz", content))
