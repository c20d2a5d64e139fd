"""The commands print any file name safely, and lose nothing when their output fails."""

import errno
import io
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from charrec.cli import main
from tests.drawing import line
from tests.support import glyph

CLEARS_THE_SCREEN = "a\x1b[2J\x9b\r\n\tb"
SPELT_OUT = r"a\x1b[2J\x9b\r\n\tb"
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such names, or lack /dev/full")


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


class FailingStream(io.StringIO):
    def __init__(self, code):
        super().__init__()
        self.code = code

    def write(self, text):
        raise OSError(self.code, os.strerror(self.code))


def scans_named(name):
    Path("scans", "山").mkdir(parents=True)
    for stem in (name, "other"):
        glyph("山").save(f"scans/山/{stem}.png")


@on_linux
@pytest.mark.parametrize("command", ["predict", "read", "read --line", "evaluate --list", "predict --grid 1x1"])
def test_a_names_escape_codes_are_spelt_out(command, model, capsys):
    scans_named(CLEARS_THE_SCREEN)
    name, *flags = command.split()
    main([name, model, "scans", *flags])

    printed = "".join(capsys.readouterr())
    assert (set("\x1b\x9b\r") & set(printed), SPELT_OUT[:13] in printed) == (set(), True)
    assert "--grid" in flags or SPELT_OUT in printed


def test_a_message_spells_them_out_too(model, capsys):
    assert main(["predict", model, "gone\x1b[2J.png"]) == main(["info", "gone\x1b[2J"]) == 1
    assert capsys.readouterr().err.count(r"gone\x1b[2J") == 2


@on_linux
@pytest.mark.parametrize("command", ["predict", "read", "evaluate --list"])
def test_json_is_valid_utf_8_and_leads_back_to_a_name_that_is_not(command, model, capsysbinary):
    stem = os.fsdecode("山".encode("gbk") + b"\xff\xc2\x9b")
    scans_named(stem)
    name, *flags = command.split()
    assert main([name, model, "scans", "--json", *flags]) == 0

    text = capsysbinary.readouterr().out.decode("utf-8")
    records = [json.loads(each) for each in text.splitlines()]
    paths = [record["path"] for record in records[0].get("answers", records)]
    assert ("\x9b" in text, f"scans/山/{stem}.png" in paths) == (False, True)


@pytest.mark.parametrize(("code", "status", "message"), [(errno.EPIPE, 141, ""), (errno.ENOSPC, 1, "No space left")])
def test_the_pdf_and_the_drawings_are_finished_without_stdout(code, status, message, literate, monkeypatch, capsys):
    pypdfium2 = pytest.importorskip("pypdfium2")
    for name in "abc":
        line("明月").save(f"{name}.png")
    monkeypatch.setattr(sys, "stdout", FailingStream(code))

    assert main(["read", str(literate), ".", "--pdf", "book.pdf", "--draw", "drawn"]) == status
    assert (len(pypdfium2.PdfDocument("book.pdf")), len(list(Path("drawn").iterdir()))) == (3, 3)
    assert capsys.readouterr().err.startswith(message and f"error: standard output: {message}")


def test_a_sweep_and_its_summary_are_finished_when_both_pipes_close(monkeypatch):
    Path("table.csv").write_text("a,0,1\nb,1,0\n" * 5)
    monkeypatch.setattr("charrec.commands.hydra.job.try_writing_report", lambda *_: None)  # it is most of a run's time
    monkeypatch.setattr(sys, "stdout", FailingStream(errno.EPIPE))
    monkeypatch.setattr(sys, "stderr", FailingStream(errno.EPIPE))

    sweep = ["-m", "experiment=nearest", "data.train=table.csv", "seed=0,1", "hydra.sweep.dir=sweep"]
    assert main(["train", *sweep]) == main(["summarize", "sweep"]) == 141
    assert Path("sweep/summary_jobs.csv").read_text("utf-8").count('"finished"') == 2


@on_linux
@pytest.mark.parametrize("arguments", [["list"], ["--help"], ["train", "--help"]])
def test_a_full_disk_under_stdout_gives_one_line(arguments):
    with Path("/dev/full").open("w") as full:
        command = [sys.executable, "-m", "charrec", *arguments]
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True, check=False)
    assert (done.returncode, done.stderr) == (1, "error: standard output: No space left on device\n")
