import csv
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from argparse import Namespace

import pytest

from charrec import CharrecError
from charrec.cli import main
from charrec.commands import benchmark
from charrec.commands.process import call_in_own_process
from charrec.runs.run_folder import lock_folder, read_metrics
from tests.support import experiment, glyph

TINY = ["data.train=noto-sans", "data.characters=HOX", "data.variants=10", "data.test_variants=5", "fit.samples=0"]


def test_a_job_is_measured_in_its_own_process_and_trains_as_any_run_does(tmp_path, capsys):
    held = b"x" * 2**30  # none of this is the job's
    arguments = [*TINY, "--profile", "experiment=nearest", "device=cpu", f"hydra.sweep.dir={tmp_path}"]
    assert main(["benchmark", *arguments]) == 0

    metrics = read_metrics(tmp_path / "0")
    assert metrics["peak_bytes"] < len(held) or sys.platform != "linux"
    assert metrics["pictures_per_second"] > 1 / metrics["latency_seconds"] > 0
    assert list(metrics["seconds"]) == ["reading", "training", "testing"]
    assert list(metrics["stage_seconds"]) == ["features", "whitening", "templates", "calibration"]
    assert 0 < sum(metrics["stage_seconds"].values()) < metrics["seconds"]["training"]

    events = json.loads((tmp_path / "0" / "trace.json").read_text())["traceEvents"]
    assert {"templates", "predict one", "aten::mm"} <= {event["name"] for event in events}

    table = capsys.readouterr().out.splitlines()
    assert table[2].split()[:3] == ["nearest", "100.00", f"{100 * metrics['accuracy']:.2f}"]
    (row,) = csv.DictReader((tmp_path / "summary_jobs.csv").read_text("utf-8-sig").splitlines())
    assert (row["seed"], row["torch"]) == ("0", metrics["machine"]["torch"])
    assert (tmp_path / "summary.html").read_text("utf-8").count("data:image/svg") > 2

    same_task = ["trainer.validation=0.1", "device=cpu"]
    plain = experiment("nearest", *TINY, *same_task).run(tmp_path / "plain").metrics
    assert [row["movement"] for row in plain["history"][1:]] == [row["movement"] for row in metrics["history"][1:]]

    assert main(["benchmark", "--resume", str(tmp_path)]) == 0
    assert read_metrics(tmp_path / "0") == metrics


def test_by_default_it_runs_its_own_study_on_every_device(monkeypatch):
    def arguments(*overrides):
        return set(benchmark._start_arguments(Namespace(overrides=overrides, profile=False, config_dir=None)))

    monkeypatch.setattr(benchmark, "accelerators", lambda: ["cuda:0", "cuda:1"])
    monkeypatch.setattr(benchmark, "is_working", "cuda:0".__eq__)  # it goes to the other process too
    defaults = {"study=benchmark", "device=cpu,cuda:0", "data.sizes=[12]"}
    assert defaults <= arguments()
    assert not defaults & arguments("device=cpu", "study=bws_map")
    assert defaults - arguments("data.train=MyFont.ttf") == {"data.sizes=[12]"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["scans"], "is not KEY=VALUE"),
        (["hydra.run.dir=x"], "hydra.sweep.dir=FOLDER"),
        (["--resume", "absent"], "not the folder of a run"),
    ],
)
def test_slips_are_explained(arguments, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["benchmark", *arguments]) == 1
    assert (message in capsys.readouterr().err, list(tmp_path.iterdir())) == (True, [])


def test_what_goes_wrong_in_the_other_process_is_raised_in_this_one():
    with pytest.raises(RuntimeError, match="ZeroDivisionError"):
        call_in_own_process(lambda: 1 / 0)
    with pytest.raises(CharrecError, match="its process ended with status"):
        call_in_own_process(lambda: os.kill(os.getpid(), signal.SIGTERM))


@pytest.mark.skipif(sys.platform == "win32", reason="it sends signals")
@pytest.mark.parametrize(("stop", "status"), [("SIGTERM", 143), ("SIGKILL", -9)])
def test_a_stopped_benchmark_takes_its_job_with_it(stop, status, tmp_path):
    endless = ["experiment=bws_paper", "model.tolerance=0", "model.epochs=1000000", "device=cpu"]
    command = [sys.executable, "-m", "charrec", "benchmark", *TINY, *endless, f"hydra.sweep.dir={tmp_path}"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        while process.poll() is None and not (tmp_path / "0" / "history.csv").exists():
            time.sleep(0.01)
        process.send_signal(getattr(signal, stop))
        messages = process.communicate(timeout=30)[1]  # the pipe closes only when the job has gone too

    assert (process.returncode, "Traceback" in messages) == (status, False)
    assert ("charrec benchmark --resume" in messages) == (stop == "SIGTERM")
    with lock_folder(tmp_path), lock_folder(tmp_path / "0"):
        assert not (tmp_path / "0" / "error.txt").exists()


@pytest.mark.parametrize("changed", [None, "train/a", "test/b"])
def test_a_resumed_sweep_warns_only_if_its_jobs_saw_other_pictures(changed, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("charrec.commands.hydra.job.try_writing_report", lambda *_: None)  # it is most of a run's time
    for folder in ("train/a", "train/b", "test/a", "test/b"):
        (tmp_path / folder).mkdir(parents=True)
        for size in (30, 34, 38):
            glyph(folder[-1], size).point(lambda tone: 60 + tone // 2).save(f"{folder}/{size}.png")
    sweep = ["experiment=nearest", "data.train=train", "data.test=test", "fit.samples=0", "seed=0,1"]
    assert main(["train", "-m", *sweep, "hydra.sweep.dir=sweep"]) == 0

    shutil.rmtree("sweep/1")
    if changed:
        glyph(changed[-1].upper()).save(f"{changed}/30.png")
    assert main(["benchmark", "--resume", "sweep"]) == 0
    assert ("did not all have the same data" in capsys.readouterr().err) == bool(changed)
