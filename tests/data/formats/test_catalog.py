import pytest

from tests.data.writers import idx, marks, read, refusal, shows, write

IMAGES = marks(2)


@pytest.fixture(autouse=True)
def root(tmp_path, monkeypatch):
    def offline(*_, **__):
        raise OSError("offline")

    monkeypatch.setenv("TORCH_HOME", str(tmp_path))
    monkeypatch.setattr("torchvision.datasets.mnist.download_and_extract_archive", offline)
    return tmp_path / "datasets"


def store(folder, name, images, labels):
    write(folder / f"raw/{name}-images-idx3-ubyte", idx(images))
    write(folder / f"raw/{name}-labels-idx1-ubyte", idx(labels))


@pytest.mark.parametrize(("name", "train", "test"), [("MNIST", "01", "98"), ("KMNIST", "おき", "をれ")])
def test_both_parts(root, name, train, test):
    store(root / name, "train", IMAGES, [0, 1])
    store(root / name, "t10k", IMAGES, [9, 8])
    samples = read(f"torchvision:{name.lower()}")
    assert (samples.labels, read(f"torchvision:{name}", part="test").labels) == (list(train), list(test))
    assert shows(samples, IMAGES)


def test_emnist_is_upright(root):
    store(root / "EMNIST", "emnist-letters-train", IMAGES.transpose(0, 2, 1), [1, 26])
    samples = read("torchvision:EMNIST-letters")
    assert samples.labels == ["A", "Z"]
    assert shows(samples, IMAGES)


def test_refusals(root):
    assert f"could not fetch or read it in {root} (offline)" in refusal("torchvision:MNIST")
    assert "there are: MNIST" in refusal("torchvision:EMNIST")
    assert "write torchvision:MNIST" in refusal("mnist")
