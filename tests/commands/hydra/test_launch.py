"""A job gets its script's own components in any process, and its share of the cores and the GPUs."""

import pickle
import shlex
import subprocess
import sys
import threading
from contextlib import ExitStack
from pathlib import Path

import pytest
import torch

import charrec
from charrec.commands.hydra.launch import Launch, share_of_cores, share_of_gpus
from charrec.runs.run_folder import read_metrics

SCRIPT = """
from __future__ import annotations

import sys
import threading
from pathlib import Path
from typing import ClassVar, Literal

import torch

import charrec
import charrec.cli


@charrec.register
class Columns(charrec.Model):
    name: ClassVar[str] = "columns"
    sign: Literal[1, -1] = 1

    def build(self, signal, classes):
        self.classes = torch.arange(classes)  # cloudpickle takes this to need the module torch.classes
        if not Path("stopped").exists():
            Path("stopped").touch()
            raise KeyboardInterrupt

    def forward(self, features):
        return self.sign * features


@charrec.register
class Locked(Columns):
    name: ClassVar[str] = "locked"
    lock = threading.Lock()


sys.exit(charrec.cli.main())
"""


def test_the_printed_hint_goes_on_with_a_scripts_model_in_other_processes(tmp_path):
    (tmp_path / "mine.py").write_text(SCRIPT)
    (tmp_path / "rows.csv").write_text("a,1,0\nb,0,1\n" * 5)
    settings = ["experiment=nearest", "features=pixels", "~model", "+model.name=columns,locked", "data.train=rows.csv"]
    command = [sys.executable, "mine.py", "train", "-m", *settings, "hydra.sweep.dir=a sweep"]
    stopped = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)

    hint = shlex.split(stopped.stderr.partition("to go on with the whole sweep: ")[2].splitlines()[0])
    assert hint[1:] == ["mine.py", "train", "--resume", "a sweep"]
    subprocess.run([*hint, "hydra/launcher=joblib", "hydra.launcher.n_jobs=2"], cwd=tmp_path, check=False)
    assert read_metrics(tmp_path / "a sweep" / "0")["accuracy"] == 1
    assert "model.name=locked cannot be sent" in (tmp_path / "a sweep" / "1" / "error.txt").read_text()


class FailsToLoad:
    def __reduce__(self):
        return int, ("no number",)


@pytest.mark.parametrize(("held", "cause"), [(threading.Lock(), "cannot pickle"), (FailsToLoad(), "no number")])
def test_a_class_that_cannot_be_sent_fails_only_the_jobs_that_use_it(held, cause):
    step = type("Holder", (charrec.Step,), {"name": "holder", "held": held})
    received = pickle.loads(pickle.dumps(Launch(components=[step])))
    received = pickle.loads(pickle.dumps(received))  # a launcher's worker sends it on to a benchmark's process

    received.register_components({"features": {"holder": None}, "model": {"name": "holder"}})
    with pytest.raises(charrec.CharrecError, match=rf"features\.holder cannot be sent .*{cause}"):
        received.register_components({"features": {"holder": {}}, "model": {"name": "nearest"}})


def test_a_notebook_is_told_what_to_call():
    assert Launch(components=[object]).resume_hint(Path("run")).endswith("main(['train', '--resume', 'run'])")


JOBLIB = {"n_jobs": 4}


@pytest.fixture
def take(monkeypatch, tmp_path):
    """Start a job on a machine with two GPUs, and return its device and what ends it."""
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 2)
    monkeypatch.setattr("charrec.core.devices.is_working", lambda name: True)
    with ExitStack() as jobs:

        def start(number, device="auto", launcher=JOBLIB):
            job = jobs.enter_context(ExitStack())
            return job.enter_context(share_of_gpus(device, launcher, number, tmp_path)), job.close

        yield start


def test_parallel_jobs_share_the_cores(monkeypatch):
    monkeypatch.setattr("joblib.cpu_count", lambda: 8)
    assert [share_of_cores({"n_jobs": jobs}) for jobs in (1, 3, 16)] == [8, 2, 1]
    assert share_of_cores({"cpus_per_task": 4}) == 4


def test_a_job_takes_the_gpu_with_the_fewest_others(take):
    (slow, _), (quick, end) = take(0), take(1)
    end()
    assert [slow, quick, *(take(number, "cuda")[0][-1] for number in (2, 3, 5))] == ["cuda:0", "cuda:1", "1", "1", "0"]


def test_a_full_gpu_gets_no_job(take, monkeypatch):
    monkeypatch.setattr("charrec.core.devices.is_working", lambda name: name == "cuda:0")
    assert [take(number)[0] for number in range(3)] == ["cuda:0"] * 3

    monkeypatch.setattr("charrec.core.devices.is_working", lambda name: False)
    assert take(3)[0] == "auto"


def test_a_named_device_and_other_launchers_are_left_alone(take):
    assert [take(1, "cuda:0")[0], take(1, "cpu")[0], take(1, "auto", {})[0]] == ["cuda:0", "cpu", "auto"]
