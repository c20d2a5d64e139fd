"""A script's own components, in other processes and in the hint to resume."""

import shlex
import subprocess
import sys
from pathlib import Path

from charrec.commands.launch import Launch
from charrec.training.runfolder import read_metrics

SCRIPT = """
from __future__ import annotations

import sys
from pathlib import Path
from typing import ClassVar, Literal

import charrec
import charrec.cli


@charrec.register
class Columns(charrec.Model):
    name: ClassVar[str] = "columns"
    sign: Literal[1, -1] = 1

    def build(self, signal, classes):
        if not Path("stopped").exists():
            Path("stopped").touch()
            raise KeyboardInterrupt

    def forward(self, features):
        return self.sign * features


sys.exit(charrec.cli.main())
"""


def test_the_printed_hint_goes_on_with_a_scripts_model_in_other_processes(tmp_path):
    (tmp_path / "mine.py").write_text(SCRIPT)
    (tmp_path / "rows.csv").write_text("a,1,0\nb,0,1\n" * 5)
    settings = ["experiment=nearest", "features=pixels", "~model", "+model.name=columns", "data.train=rows.csv"]
    command = [sys.executable, "mine.py", "train", "-m", *settings, "hydra.sweep.dir=a sweep"]
    stopped = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)

    hint = shlex.split(stopped.stderr.partition("to go on with the whole sweep: ")[2].splitlines()[0])
    assert hint[1:] == ["mine.py", "train", "--resume", "a sweep"]
    subprocess.run([*hint, "hydra/launcher=joblib", "hydra.launcher.n_jobs=2"], cwd=tmp_path, check=True)
    assert read_metrics(tmp_path / "a sweep" / "0")["accuracy"] == 1


def test_a_notebook_is_told_what_to_call():
    assert Launch(components=[object]).resume_hint(Path("run")).endswith("main(['train', '--resume', 'run'])")
