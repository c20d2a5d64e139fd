"""Numba's cache only ever saves time."""

import runpy

import numba.core.caching
import pytest

SOURCE = """
from charrec.nn.compiled import compiled

@compiled
def double(number):
    return 2 * number
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    (tmp_path / "loop.py").write_text(SOURCE)
    return lambda: runpy.run_path(str(tmp_path / "loop.py"), run_name=__name__)["double"]


def refuse(*_):
    raise OSError("no space left on device")


def test_a_damaged_cache_is_passed_over(load, tmp_path):
    assert load()(3) == 6
    files = list(tmp_path.rglob("*.nb?"))
    for file in files:
        file.write_bytes(file.read_bytes()[:9])
    assert (len(files), load()(4)) == (2, 8)


@pytest.mark.parametrize("step", ["_CacheLocator.ensure_cache_path", "IndexDataCacheFile.save"])
def test_an_unwritable_cache_is_passed_over(step, load, tmp_path, monkeypatch):
    monkeypatch.setattr(f"numba.core.caching.{step}", refuse)
    assert (load()(3), list(tmp_path.rglob("*.nb?"))) == (6, [])
