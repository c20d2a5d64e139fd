from contextlib import ExitStack

import pytest
import torch

from charrec.commands.resources import share_of_cores, share_of_gpus

JOBLIB = {"n_jobs": 4}


@pytest.fixture
def take(monkeypatch, tmp_path):
    """Starts a job on a machine with two GPUs, and gives its device and what ends it."""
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
