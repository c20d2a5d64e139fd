import os

import pytest

from charrec.data.sources import ReadOptions, read_sources
from tests.data.writers import gnt, marks, png, read, refusal, write


def test_sources_of_different_formats_are_joined(tmp_path):
    write(tmp_path / "scans/a/1.png", png(marks(1)[0]))
    sources = [str(tmp_path / "scans"), str(write(tmp_path / "1.gnt", gnt("啊", marks(1)))), "noto-sans"]
    samples = read_sources(sources, ReadOptions(characters="7"))
    assert (samples.labels, samples.groups) == (["a", "啊", "7"], ["files", "files", "noto-sans"])


def test_the_home_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    write(tmp_path / "1.gnt", gnt("啊", marks(1)))
    assert read("~/1.gnt").labels == ["啊"]


@pytest.mark.parametrize("source", ["gone", "gone.ttf", "~no-such-user/a", "x" * 5000], ids=lambda text: text[:20])
def test_a_missing_source_is_named(source):
    assert refusal(source, characters="a").startswith(f"{source}: ")


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.xlsx", b"PK", "save it as CSV"),
        ("a.tar.gz", b"\x1f\x8b", "extract it"),
        ("a.bin", bytes(256), "not a format that charrec reads"),
        ("a.csv", b"", "neither a list of images"),
    ],
)
def test_other_files_are_refused(tmp_path, name, content, message):
    assert message in refusal(write(tmp_path / name, content))


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_does_not_hang(tmp_path):
    os.mkfifo(tmp_path / "a.csv")
    assert "not a regular file" in refusal(tmp_path / "a.csv")


def test_more_pictures_than_memory_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "sysconf", lambda _: 100, raising=False)
    assert "3 pictures need more memory" in refusal(write(tmp_path / "1.gnt", gnt("啊啊啊", marks(3))))
