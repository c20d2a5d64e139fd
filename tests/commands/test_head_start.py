import os
import pickle
import subprocess
import sys
from zipfile import ZipFile

import numpy as np
import pytest

from charrec.cli import main
from charrec.commands import head_start
from charrec.commands.head_start import HeadStart
from charrec.imaging.images import to_grey
from tests.support import glyph


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    glyph("山").save("a.png")
    (tmp_path / "b.png").write_text("junk")
    glyph("十").convert("RGB").save("c.jpg")
    glyph("十").save("d.tif", save_all=True, append_images=[glyph("啊")])
    return tmp_path


@pytest.fixture
def start(monkeypatch):
    """As in a new process on two cores."""

    def started(*paths):
        with monkeypatch.context() as patch:
            patch.delitem(sys.modules, "torch")
            patch.setattr(os, "cpu_count", lambda: 2)
            return HeadStart(paths)

    return started


def test_only_sound_single_pictures_on_disk_are_decoded(folder, start):
    with ZipFile("e.zip", "w") as archive:
        archive.write("a.png")
    if hasattr(os, "mkfifo"):
        os.mkfifo("pipe.png")  # opening it would hang
    with start("missing.png", "pipe.png", "e.zip", ".") as ahead:
        ahead._worker.wait(60)
        decoded = ahead.finish()
    assert list(decoded) == ["a.png", "c.jpg"]
    assert all(np.array_equal(image.grey, to_grey(name)) for name, image in decoded.items())


@pytest.mark.parametrize("kept", [0, 1, 12, 3000, -1])
def test_a_batch_that_is_cut_short_loses_only_itself(kept, folder, start):
    (folder / "list.txt").write_text("a.png")
    with start("list.txt") as ahead:
        ahead._worker.wait(60)
        ahead._results.seek(0, os.SEEK_END)
        ahead._results.write(pickle.dumps(list(head_start._small_pictures(["c.jpg"])))[:kept])
        assert list(ahead.finish()) == ["a.png"]


def test_no_more_is_decoded_than_there_is_room_for(folder, monkeypatch):
    monkeypatch.setattr(head_start, "_MOST_PIXELS", 5000)
    assert [image.name for image in head_start._small_pictures(["."])] == ["a.png"]


def test_a_few_pictures_start_no_process(folder, start):
    with start("a.png", "c.jpg") as few, start(*["a.png"] * 200) as many:
        assert (few._worker is None, many._worker is None) == (True, False)


def test_the_second_process_ends_with_the_block_and_may_fail_to_start(folder, start, monkeypatch):
    with start(".") as ahead:
        pass
    assert ahead._worker.returncode is not None
    monkeypatch.setattr(sys, "executable", str(folder / "missing"))
    with start(".") as ahead:
        assert ahead.finish() == {}


def test_the_command_prints_the_same_with_a_head_start(folder, model, capsys):
    arguments = ["predict", model, ".", "a.png", "--json"]
    assert main(arguments) == 1  # torch is imported here, so there is none
    script = """
import os, sys
from charrec.cli import main
from charrec.commands.head_start import HeadStart

def finish(self, finish=HeadStart.finish):
    self._worker.wait()
    assert len(decoded := finish(self)) == 2
    return decoded

os.cpu_count, HeadStart.finish = lambda: 2, finish
sys.exit(main())
"""
    done = subprocess.run([sys.executable, "-c", script, *arguments], capture_output=True, encoding="utf-8")
    assert (done.returncode, done.stdout, done.stderr) == (1, *capsys.readouterr())


def test_what_python_prints_as_it_starts_is_not_taken_for_results(folder, start, monkeypatch):
    (folder / "sitecustomize.py").write_text("print('Initialising', flush=True); open('started', 'w').close()")
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join([str(folder), *sys.path]))
    with start(".") as ahead:
        ahead._worker.wait(60)
        assert list(ahead.finish()) == ["a.png", "c.jpg"]
    assert (folder / "started").exists()
