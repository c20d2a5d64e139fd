import pytest
import torch

import charrec
from charrec import CharrecError
from charrec.core import model_format
from charrec.core.installed import shipped_file
from charrec.ocr.shipped import shipped_detector, shipped_line_recognizer
from tests.drawing import line


@pytest.mark.parametrize("load_shipped", [shipped_detector, shipped_line_recognizer])
def test_a_damaged_shipped_network_is_refused(load_shipped, tmp_path, monkeypatch):
    def damaged_copy(name):
        content = bytearray(shipped_file(name).read_bytes())
        content[-1] ^= 4
        (tmp_path / name).write_bytes(content)
        return tmp_path / name

    monkeypatch.setattr("charrec.ocr.shipped.shipped_file", damaged_copy)
    with pytest.raises(CharrecError, match="does not match its checksum"):
        load_shipped.__wrapped__(torch.device("cpu"))


@pytest.mark.parametrize(("name", "file_count"), [("latin", 2), ("korean", 3)])
def test_reading_a_page_reads_each_model_file_once(name, file_count, monkeypatch):
    paths, read = [], model_format._read
    monkeypatch.setattr(model_format, "_read", lambda path: paths.append(path) or read(path))
    shipped_detector.cache_clear()
    shipped_line_recognizer.cache_clear()

    charrec.load(name).read(line("two pears"), lexicon=None)
    assert len(paths) == len(set(paths)) == file_count
