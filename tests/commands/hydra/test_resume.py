"""No run is lost: folders in use, reruns, and resuming runs and sweeps."""

import csv
import errno
import json
import shutil
from contextlib import contextmanager
from pathlib import Path

import pytest
import submitit  # noqa: F401 (it resets logging when imported, at which TensorBoard would close the captured stderr)
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from charrec.cli import main
from charrec.commands import train as training
from charrec.commands.hydra import resume
from charrec.commands.hydra.config import CONF
from charrec.data import splits
from charrec.runs import experiment
from charrec.runs.run_folder import lock_folder, read_metrics

QUICK = ["experiment=nearest", "trainer.checkpoint_seconds=0", "data.train=table.csv"]


@pytest.fixture(autouse=True)
def _a_table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(
        "charrec.commands.hydra.job.try_writing_report", lambda *_: None
    )  # it is most of such a run's time
    (tmp_path / "table.csv").write_text("".join(f"{'ab'[n % 2]},{n % 2 + n / 99},{n % 7}\n" for n in range(30)))


def train(*arguments):
    return main(["train", *map(str, arguments)])


@contextmanager
def interrupted(after=0):
    """The run after so many others is stopped, with a checkpoint, just before it would save its model."""
    calibrate, runs = experiment.calibrate, iter(range(after))

    def stop(*arguments):
        if next(runs, None) is None:
            raise KeyboardInterrupt
        return calibrate(*arguments)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(experiment, "calibrate", stop)
        yield


def contents(folder):
    files = [*folder.glob("*.*"), *folder.glob(".hydra/*")]
    return {file.name: file.read_bytes() for file in files if file.is_file() and file.name != "checkpoint.pt"}


def test_runs_of_the_same_second_have_folders_of_their_own(tmp_path):
    assert train(*QUICK) == train(*QUICK) == train(*QUICK) == 0
    names = [model.parent.name for model in tmp_path.glob("outputs/nearest/*/model.safetensors")]
    assert [len(name.rpartition("_")[2]) for name in names] == [6] * 3  # microseconds


@pytest.mark.parametrize("place", [["hydra.run.dir=busy"], ["-m", "hydra.sweep.dir=busy"]])
def test_a_folder_in_use_is_refused_and_left_alone(place, tmp_path, capsys):
    with lock_folder(tmp_path / "busy"):
        assert train(*QUICK, *place) == 1
        assert [file.name for file in (tmp_path / "busy").iterdir()] == [".charrec.lock"]
    assert "busy: another run is using this folder" in capsys.readouterr().err
    assert train(*QUICK, *place) == 0


def test_a_rerun_keeps_the_earlier_run_whether_it_fails_stops_or_ends(tmp_path, capsys):
    run = tmp_path / "run"
    assert train(*QUICK, "hydra.run.dir=run") == 0
    first = contents(run)
    assert train(*QUICK, "data.test=absent", "hydra.run.dir=run") == train("--resume", run) == 1
    assert contents(run) == first
    with interrupted():
        assert train(*QUICK, "seed=1", "hydra.run.dir=run") == 130
    assert contents(run) == first
    assert train("--resume", run) == 0
    assert f"is now in {run / 'earlier' / '1'}" in capsys.readouterr().err
    assert (contents(run / "earlier" / "1"), read_metrics(run)["settings"]["seed"]) == (first, 1)
    assert train(*QUICK, "seed=2", "hydra.run.dir=run") == 0
    assert (read_metrics(run / "earlier" / "2")["settings"]["seed"], (run / "rerun").exists()) == (1, False)


def test_resuming_finds_the_users_configs_and_keeps_the_presets_that_it_began_with(tmp_path, capsys):
    preset = tmp_path / "mine" / "model" / "few.yaml"
    preset.parent.mkdir(parents=True)
    preset.write_text("name: nearest\nmax_templates: 6")
    with interrupted():
        assert train(*QUICK, "model=few", "hydra.run.dir=run", "--config-dir", "mine") == 130
    preset.write_text("name: nearest\nmax_templates: 8")
    assert train("--resume", "run") == 0
    assert "the presets of model have changed" in capsys.readouterr().err
    assert read_metrics(tmp_path / "run")["method"] == {"templates_per_class": 3}


def test_settings_that_a_record_predates_are_no_change_of_presets(tmp_path, monkeypatch, caplog):
    settings = experiment.Experiment.from_config({"model": {"name": "nearest"}}).settings()
    later_keys = ("draw", "split_by", "writer_column", "credit", "scale", "redrawn")
    earlier = {
        group: {key: value for key, value in settings[group].items() if key not in later_keys}
        for group in ("data", "distortion")
    }
    resume.write_record(tmp_path, settings | earlier, [], {})
    (tmp_path / "checkpoint.pt").touch()

    monkeypatch.setattr(resume, "run_overrides", lambda _: [])
    assert resume.restore_presets(settings, [], tmp_path) == settings
    assert not caplog.text


def test_resuming_finds_a_copy_of_all_the_configs(tmp_path):
    shutil.copytree(CONF, tmp_path / "copy")
    (tmp_path / "copy" / "config.yaml").rename(tmp_path / "copy" / "main.yaml")
    with interrupted():
        assert train(*QUICK, "hydra.run.dir=run", "-cp", tmp_path / "copy", "-cn", "main") == 130
    assert train("--resume", "run") == 0


def test_a_stopped_sweep_is_counted_and_goes_on_as_a_whole(tmp_path, capsys):
    sweep = tmp_path / "sweep (1)"
    with interrupted(after=1):
        assert train("-m", *QUICK, "model.epochs=1,2", "seed=range(2)", f"hydra.sweep.dir={sweep}") == 130
    assert "to go on with the whole sweep" in capsys.readouterr().err
    finished = contents(sweep / "0")
    assert main(["summarize", str(sweep)]) == 0
    printed = capsys.readouterr().out
    assert ("3 of 4 jobs gave no result" in printed, printed.count("never started")) == (True, 2)
    assert train("--resume", sweep, "seed=5") == 1
    assert train("--resume", sweep, "device=cpu") == 0
    assert "resuming after epoch" in capsys.readouterr().err
    settings = [read_metrics(sweep / str(job))["settings"] for job in range(4)]
    assert [(each["model"]["epochs"], each["seed"]) for each in settings] == [(1, 0), (1, 1), (2, 0), (2, 1)]
    assert (contents(sweep / "0"), list(sweep.rglob("earlier"))) == (finished, [])


def test_a_repeated_sweep_is_summarised_without_its_earlier_runs(tmp_path, capsys):
    for _ in range(2):
        assert train("-m", *QUICK, "seed=0,1", "hydra.sweep.dir=sweep") == 0
    assert main(["summarize", "sweep"]) == 0
    (row,) = csv.DictReader((tmp_path / "sweep" / "summary.csv").read_text("utf-8-sig").splitlines())
    assert (row["runs"], len(list(tmp_path.glob("sweep/earlier/1/*/model.safetensors")))) == ("2", 2)


def test_history_is_written_as_training_goes_and_is_whole_after_resuming(tmp_path):
    def rows():
        return list(csv.DictReader((tmp_path / "run" / "history.csv").read_text().splitlines()))

    with interrupted():
        assert train(*QUICK, "trainer.tensorboard=true", "hydra.run.dir=run") == 130
    assert [row["stage"] for row in rows()] == ["whitening", *["templates"] * 3]
    assert train("--resume", "run") == 0
    history = read_metrics(tmp_path / "run")["history"][1:]
    assert [json.loads(row["movement"]) for row in rows()[1:]] == [row["movement"] for row in history]
    events = EventAccumulator(str(tmp_path / "run" / "tensorboard")).Reload().Scalars("templates/movement")
    assert [(each.step, each.value) for each in events] == [(row["epoch"], row["movement"]) for row in history]


def test_a_shorter_sweep_takes_in_neither_the_old_ones_results_nor_its_failures(tmp_path, capsys):
    assert train("-m", *QUICK, "model.epochs=1,2,0", "hydra.sweep.dir=sweep") == 1
    assert train("-m", *QUICK, "model.epochs=2", "hydra.sweep.dir=sweep") == main(["summarize", "sweep"]) == 0
    assert "the earlier sweep in sweep/earlier/1 is left out" in capsys.readouterr().err


def test_a_sweep_is_resumed_with_another_launcher():
    launcher = ["hydra/launcher=joblib", "hydra.launcher.n_jobs=1"]
    assert train("-m", *QUICK, *launcher, "hydra.sweep.dir=sweep") == 0
    assert train("--resume", "sweep", "hydra/launcher=basic") == 0


def runs_of(*sweeps):
    assert main(["summarize", *sweeps, "-o", "out"]) == 0
    (file,) = Path("out").glob("summary_jobs.csv" if len(sweeps) == 1 else "comparison_jobs.csv")
    return [(row["seed"], row["state"]) for row in csv.DictReader(file.read_text("utf-8-sig").splitlines())]


def test_a_new_sweep_shows_none_of_the_old_rows_and_says_where_they_are(capsys):
    assert train("-m", *QUICK, "seed=0,1", "hydra.sweep.dir=sweep") == 0
    with interrupted():
        assert train("-m", *QUICK, "seed=2,0", "hydra.sweep.dir=sweep") == 130
    assert "is now in sweep/earlier/1" in capsys.readouterr().err
    assert main(["summarize", "sweep"]) == 1  # nothing of its own has finished

    assert train("-m", *QUICK, "seed=2,3", "hydra.sweep.dir=sweep") == 0
    assert "resuming after epoch" in capsys.readouterr().err  # the same job takes up its checkpoint
    assert runs_of("sweep") == [("2", "finished"), ("3", "finished")]
    assert "sweep/earlier/1 is left out" in capsys.readouterr().err
    assert [seed for seed, _ in runs_of("sweep/earlier/1", "sweep")] == list("0123")


def test_a_sweep_reads_its_data_once_and_keeps_it_only_where_it_is_told_to(tmp_path, monkeypatch):
    reads, read = [], splits.read_sources
    monkeypatch.setattr(splits, "read_sources", lambda *arguments: reads.append(1) or read(*arguments))
    assert train("-m", *QUICK, "seed=0,1", "hydra.sweep.dir=sweep") == 0
    assert (len(reads), (tmp_path / "sweep" / ".charrec-cache").exists()) == (1, False)

    assert train("-m", *QUICK, "data.cache=kept") == train(*QUICK, "data.cache=kept") == 0
    assert len(reads) == 2


def test_a_stopped_run_may_go_on_with_a_cache(capsys):
    with interrupted():
        assert train(*QUICK, "hydra.run.dir=run") == 130
    assert train("--resume", "run", "data.cache=kept") == 0
    assert ("have changed" in capsys.readouterr().err, Path("kept").is_dir()) == (False, True)


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOSYS])
def test_a_file_system_without_locks_stops_nothing(code, monkeypatch):
    def refuse(*_):
        raise OSError(code, "no locks here")

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", refuse)
    assert train("-m", *QUICK, "hydra.sweep.dir=sweep") == 0
    assert read_metrics(Path("sweep/0"))["accuracy"] == 1


def test_folds_are_swept_into_one_row_and_a_sweeper_is_given_the_validation_accuracy(tmp_path, monkeypatch):
    returned, run_job = [], training.run_job
    monkeypatch.setattr(training, "run_job", lambda *arguments: returned.append(run_job(*arguments)))
    (tmp_path / "swapped.csv").write_text("b,0,0\na,1.2,0\n")
    folds = ["trainer.folds=3", "trainer.fold=0,1,2", "data.test=swapped.csv"]
    assert train("-m", *QUICK, *folds, "hydra.sweep.dir=sweep") == main(["summarize", "sweep"]) == 0

    (row,) = csv.DictReader((tmp_path / "sweep" / "summary.csv").read_text("utf-8-sig").splitlines())
    figures = ("runs", "validation_samples_mean", "training_samples_mean", "accuracy_mean")
    assert ([float(row[key]) for key in figures], returned) == ([3, 10, 20, 0], [1, 1, 1])
    assert train(*QUICK, "trainer.validation=0", "data.test=swapped.csv") == returned[-1] == 0


def test_a_method_that_cannot_take_the_data_is_skipped_only_among_others(tmp_path, capsys):
    assert train("-m", *QUICK[1:], "experiment=cnn,nearest", "hydra.sweep.dir=sweep") == 0
    assert runs_of("sweep")[0][1].startswith("skipped: the cnn model needs a glyph")
    assert train("-m", *QUICK[1:], "experiment=cnn,bws_paper") == 1
    assert "none of the methods can take this data" in capsys.readouterr().err
    assert train("-m", *QUICK[1:], "experiment=cnn", "hydra.sweep.dir=alone") == 1
    assert (tmp_path / "alone" / "0" / "error.txt").exists()


def test_a_job_that_fails_before_it_has_a_record_fails_the_sweep(capsys):
    assert train("-m", *QUICK, "data.test=${oc.env:NO_SUCH_VARIABLE}", "hydra.sweep.dir=sweep") == 1
    assert "failed: sweep/0: " in capsys.readouterr().err


def test_jobs_may_have_folders_of_any_name_and_work_in_them(tmp_path):
    naming = ["hydra.sweep.dir=sweep", "hydra.sweep.subdir=${seed}", "hydra.job.chdir=true"]
    assert train("-m", *QUICK[:2], f"data.train={tmp_path / 'table.csv'}", "seed=2,1", *naming) == 0
    assert (runs_of("sweep"), list(tmp_path.rglob(".charrec-cache"))) == ([("1", "finished"), ("2", "finished")], [])


def test_a_mistyped_sweep_leaves_the_folders_sweep_in_place(tmp_path, capsys):
    assert train("-m", *QUICK, "hydra.sweep.dir=sweep") == 0
    assert train("-m", *QUICK[1:], "experiment=nearest,cnnn", "hydra.sweep.dir=sweep") == 1
    assert ("cnnn" in capsys.readouterr().err, runs_of("sweep")) == (True, [("0", "finished")])


def test_a_config_that_is_no_yaml_is_named(tmp_path, capsys):
    (tmp_path / "mine" / "model").mkdir(parents=True)
    (tmp_path / "mine" / "model" / "broken.yaml").write_text("name: [nearest")
    assert train(*QUICK, "model=broken", "--config-dir", "mine") == 1
    assert "broken.yaml" in capsys.readouterr().err
