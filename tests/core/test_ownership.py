"""Every command deletes, moves and replaces its own files, and leaves a file of the user's with the same name alone."""

import io
import json
from pathlib import Path

import pytest
import safetensors.torch
import torch
from matplotlib.figure import Figure

import charrec
from charrec.cli import main
from charrec.core.ownership import is_own_file
from tests.support import HAS_ONNX, NEEDS_ONNX, glyph

QUICK = ["experiment=nearest", "data.train=table.csv"]
FIXTURES = Path(__file__).parents[1] / "fixtures"


def torch_file(content):
    torch.save(content, file := io.BytesIO())
    return file.getvalue()


def plot(dpi):
    Figure((1, 1)).savefig(file := io.BytesIO(), dpi=dpi)
    return file.getvalue()


# These are files as other programs write them, under the names that charrec uses.
FOREIGN = {
    "model.safetensors": safetensors.torch.save({"weight": torch.ones(2)}, {"format": "pt"}),
    "metrics.json": b'{"accuracy": 0.9, "loss": 0.1}',
    "report.html": b"<!doctype html><title>My report on charrec</title>",
    "history.csv": b"stage,epoch,seconds,loss\r\nmine,1,12.5,0.5\r\n",
    "checkpoint.pt": torch_file({"epoch": 3}),
    ".hydra/config.yaml": b"model:\n  name: mine\ntrainer:\n  epochs: 3\n",
    ".hydra/overrides.yaml": b"- seed=1\n",
    "multirun.yaml": b"hydra:\n  job:\n    name: mine\n",
    "jobs.json": b'[{"title": "baker"}]',
    "summary.csv": b"engine,runs,test_data\nmine,3,scans\n",
    "summary.png": plot(dpi=100),
    "summary_jobs.csv": b"job,seed\n",
}
# charrec has no need to replace these.
BYSTANDERS = (
    ".lock",
    "error.txt",
    "skipped.txt",
    "trace.json",
    "summary of the thesis.txt",
    "tensorboard/events.out.tfevents.1.mine",
    "rerun/notes.txt",
    "earlier/1/notes.txt",
    ".cache/pip/wheel",
    ".charrec-cache/notes.txt",
    "0/notes.txt",
    "0/error.txt",
    "1/skipped.txt",
    "2024/model.safetensors",
    "7",
)


@pytest.fixture(autouse=True)
def _a_table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("table.csv").write_text("".join(f"{'ab'[n % 2]},{n % 2 + n / 99},{n % 7}\n" for n in range(30)))


@pytest.fixture
def without_reports(monkeypatch):
    monkeypatch.setattr(
        "charrec.commands.hydra.job.try_writing_report", lambda *_: None
    )  # they are most of a run's time


def put(path, content=b"mine"):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_bytes(content)


def files_in(folder):
    return {
        path.relative_to(folder).as_posix(): path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()
    }


def test_all_that_a_sweep_and_its_summary_write_is_recognised():
    jobs = ["experiment=nearest,cnn", "seed=0,-1", "trainer.tensorboard=true", "benchmark.profile=true"]
    assert main(["train", "-m", *jobs, "data.train=table.csv", "hydra.sweep.dir=sweep"]) == 1
    assert main(["summarize", "sweep"]) == 0
    if HAS_ONNX:
        assert (main(["export", "sweep/0"]), Path("sweep/0/model.onnx").exists()) == (0, True)

    written = files_in("sweep")
    assert {"0/trace.json", "0/report.html", "1/error.txt", "2/skipped.txt"} < set(written)
    assert [name for name in written if not is_own_file(Path("sweep", name))] == []

    assert main(["train", "-m", *QUICK, "hydra.sweep.dir=sweep"]) == 0
    assert files_in("sweep/earlier/1") == written


def test_the_files_of_earlier_releases_are_recognised():
    for number, checkpoint in enumerate(FIXTURES.glob("checkpoint-*.pt")):
        put(f"{number}/checkpoint.pt", checkpoint.read_bytes())
    put("multirun.yaml", b"hydra: {}\nfeatures: {}\ndistortion: {}\ntrainer: {}\n")
    put("0/.hydra/config.yaml", b"features: {}\ndistortion: {}\ntrainer: {}\n")
    put("0/error.txt", b"two classes or more\n")
    put("summary.csv", '"seed","runs","test_data","accuracy_mean"\r\n'.encode("utf-8-sig"))
    put("summary.png", plot(dpi=110))

    files = [*FIXTURES.glob("format-*/*.safetensors"), *map(Path, files_in(".").keys() - {"table.csv"})]
    assert (len(files) > 20, [file for file in files if not is_own_file(file)]) == (True, [])


@pytest.mark.parametrize("name", list(FOREIGN)[:9])
def test_a_folder_in_which_a_foreign_file_would_be_replaced_is_refused(name, capsys):
    put(f"out/{name}", FOREIGN[name])
    place = ["-m", "hydra.sweep.dir=out"] if name in ("multirun.yaml", "jobs.json") else ["hydra.run.dir=out"]

    assert main(["train", *QUICK, *place]) == 1
    assert f"{Path('out', name)}: exists, and is not a file that charrec wrote" in capsys.readouterr().err
    assert files_in("out") == {name: FOREIGN[name]}


@pytest.mark.usefixtures("without_reports")
@pytest.mark.parametrize("place", [["hydra.run.dir=home"], ["-m", "hydra.sweep.dir=home"]])
def test_other_files_stay_where_they_are_through_repeated_runs(place):
    for name in BYSTANDERS:
        put(f"home/{name}")
    before = files_in("home")

    for _ in range(2):
        assert main(["train", *QUICK, "trainer.tensorboard=true", *place]) == 0
    assert before.items() < files_in("home").items()
    assert len(list(Path("home/earlier/2").rglob("model.safetensors"))) == 1


@pytest.mark.usefixtures("without_reports")
def test_sweeps_in_the_datas_own_folder_move_no_picture_and_learn_the_same():
    for label in "01":
        Path("scans", label).mkdir(parents=True)
        for size in range(30, 35):
            glyph(label, size).save(f"scans/{label}/{size}.png")
    put("scans/0/error.txt")
    before = files_in("scans")

    sweep = ["-m", "experiment=nearest", "data.train=scans", "fit.samples=0", "seed=0,1", "hydra.sweep.dir=scans"]
    for _ in range(2):
        assert main(["train", *sweep]) == main(["summarize", "scans"]) == 0
        assert before.items() < files_in("scans").items()
        assert b"failed" not in Path("scans/summary_jobs.csv").read_bytes()
        metrics = json.loads(Path("scans/1/metrics.json").read_bytes())
        assert (metrics["classes"], metrics["training_samples"] + metrics["samples"]) == (2, 10)


@pytest.mark.usefixtures("without_reports")
def test_a_finished_run_in_a_folder_called_rerun_is_kept():
    for seed, folder in enumerate(["run", "run/rerun", "run"]):
        assert main(["train", *QUICK, f"seed={seed}", f"hydra.run.dir={folder}"]) == 0
    assert sorted(charrec.load(file).notes["seed"] for file in Path("run").rglob("*.safetensors")) == [0, 1, 2]


@pytest.mark.usefixtures("without_reports")
@pytest.mark.parametrize("name", list(FOREIGN)[9:])
def test_a_summary_replaces_no_foreign_file(name, capsys):
    assert main(["train", "-m", *QUICK, "hydra.sweep.dir=sweep"]) == 0
    put(f"paper/{name}", FOREIGN[name])

    assert main(["summarize", "sweep", "-o", "paper"]) == 1
    assert ("not a file that charrec wrote" in capsys.readouterr().err, files_in("paper")) == (
        True,
        {name: FOREIGN[name]},
    )


@NEEDS_ONNX
def test_saving_and_exporting_replace_only_charrecs_files(capsys):
    recognizer = charrec.fit("table.csv", experiment="nearest")
    for _ in range(2):
        charrec.save(recognizer, "mine.safetensors")
        assert main(["export", "mine.safetensors"]) == 0

    put("other/model.safetensors", FOREIGN["model.safetensors"])
    put("other/model.onnx", b"\x08\x07\x12\x07pytorch")
    before = files_in("other")
    with pytest.raises(charrec.CharrecError, match="not a file that charrec wrote"):
        charrec.save(recognizer, "other/model.safetensors")
    assert main(["export", "mine.safetensors", "-o", "other/model.onnx"]) == 1
    assert ("not a file that charrec wrote" in capsys.readouterr().err, files_in("other")) == (True, before)


def test_saving_over_a_link_to_a_model_keeps_that_model():
    charrec.save(charrec.fit("table.csv", experiment="nearest"), "first.safetensors")
    Path("latest.safetensors").symlink_to("first.safetensors")

    charrec.save(charrec.fit("table.csv", experiment="nearest", overrides=["seed=1"]), "latest.safetensors")
    assert [charrec.load(f"{name}.safetensors").notes["seed"] for name in ("first", "latest")] == [0, 1]


@pytest.mark.usefixtures("without_reports")
def test_a_rerun_archives_the_earlier_runs_own_record_and_its_export():
    assert main(["train", *QUICK, "seed=3", "hydra.run.dir=run"]) == 0
    put("run/model.onnx", b"\n\x06labels\x12 \n\x0btemperature\x12 \n\x07ceiling\x12")
    before = files_in("run")

    assert main(["train", *QUICK, "hydra.run.dir=run", "hydra.output_subdir=.hydra"]) == 0
    assert (files_in("run/earlier/1"), Path("run/model.onnx").exists()) == (before, False)


@pytest.mark.usefixtures("without_reports")
def test_a_rerun_that_could_not_archive_is_refused_before_it_trains():
    assert main(["train", *QUICK, "hydra.run.dir=run"]) == 0
    put("run/earlier")
    before = files_in("run")
    assert (main(["train", *QUICK, "hydra.run.dir=run"]), files_in("run")) == (1, before)
