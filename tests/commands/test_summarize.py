import csv
import json
import subprocess
import sys

import pytest

from charrec.cli import main
from charrec.commands.hydra.config import CONF
from charrec.report.sweep.columns import select_columns, sweep_columns
from charrec.report.sweep.csv_files import summary_csv
from charrec.report.sweep.jobs import read_jobs
from charrec.report.sweep.plot import x_axis_key
from charrec.report.sweep.summary import summarize
from charrec.report.sweep.table_formats import format_table
from tests.report.jobs import write_job


def records(sweep):
    return list(csv.DictReader(summary_csv(summarize(read_jobs(sweep)), {})[1:].splitlines(keepends=True)))


def text_table(summary, width):
    return format_table(select_columns(sweep_columns(summary, summary.rows, {}), width).shown, "text")


def test_a_row_for_each_setting_with_the_spread_over_seeds(tmp_path):
    for number, (size, accuracy) in enumerate([(20, 0.5), (20, 0.7), (3, 0.4), (20, 0.9)], 8):
        write_job(
            tmp_path / str(number),
            *("experiment=art_paper", f"model.size={size}", f"seed={number}"),
            accuracy=accuracy,
            rough_accuracy=0.25,
            epochs=size,
            noise=[{"level": 0.1, "accuracy": accuracy / 2, "samples": 9}],
            method={"categories": 2 * size, "constant": 1, "clusters": [["a"]], "capacity": None},
        )
    summary = summarize(read_jobs(tmp_path))
    assert summary.keys == ["model.size"]
    figures = "accuracy rough_accuracy accuracy_at_noise_0.1 training_seconds model_bytes categories map_epochs"
    assert summary.metric_names == figures.split()
    many, one = records(tmp_path)
    statistics = [float(many[f"accuracy_{name}"]) for name in ("mean", "std", "min", "max", "runs")]
    assert statistics == pytest.approx([0.7, 0.2, 0.5, 0.9, 3])
    assert float(many["accuracy_at_noise_0.1_mean"]) == pytest.approx(0.35)
    assert [one[key] for key in ("model.size", "accuracy_std", "categories_mean", "map_epochs_mean")] == [
        "3",
        "",
        "6",
        "3",
    ]
    wide = text_table(summary, 120)
    assert " ".join(wide.splitlines()[-2].split()) == "20 3 70.00% ± 20.00 40 35.0% 25.00% ± 0.00 20"
    narrow = text_table(summary, 40)
    assert max(map(len, narrow.splitlines())) <= 40
    assert ("epochs" in wide, "epochs" in narrow, "\n\n" in narrow) == (True, False, False)


def test_lost_jobs_are_listed_and_lose_no_others(tmp_path, capsys):
    folders = [write_job(tmp_path / str(number), f"model.size={number}") for number in range(8)]
    (folders[1] / "error.txt").write_text("too small\nTraceback")
    (folders[2] / "metrics.json").unlink()
    (folders[3] / "checkpoint.pt").touch()
    (folders[4] / "metrics.json").write_text('{"accuracy": 0.')
    (folders[5] / "metrics.json").write_text("{}")
    (folders[6] / ".hydra/overrides.yaml").write_bytes(b"- [\xff")
    (folders[7] / ".hydra/overrides.yaml").unlink()
    assert main(["summarize", str(tmp_path)]) == 0
    listed = capsys.readouterr().out.partition("7 of 8 jobs gave no result:\n")[2].splitlines()
    assert listed[0] == f"{folders[1]} model.size=1: failed: too small"
    faults = ["unfinished"] * 2 + ["damaged: metrics.json"] * 2 + ["damaged: .hydra/overrides.yaml"] * 2
    assert [fault in line for fault, line in zip(faults, listed[1:], strict=True)] == [True] * 6
    assert [record["runs"] for record in records(tmp_path)] == list("100000")


@pytest.mark.parametrize("key", ["accuracy", "training_seconds", "noise", "method", "history"])
@pytest.mark.parametrize("value", [None, "high", float("nan"), [1], [{"stage": "map", "seconds": "x"}], 10**400])
def test_a_wrong_value_marks_the_job_as_damaged(key, value, tmp_path):
    write_job(tmp_path / "0", **{key: value})
    assert read_jobs(tmp_path)[0].status.startswith("damaged: metrics.json: ")


def test_users_text_is_safe_in_the_terminal_the_spreadsheet_and_the_picture(tmp_path, capsys):
    names = ["=1+1", "@x", "-1e-3", " +cmd", "啊가", r"$\nosuch{$", 'a,"b"\n\x1b[0m']
    for number, name in enumerate(names):
        write_job(tmp_path / str(number), f"+name='{name}'")
    assert main(["summarize", str(tmp_path)]) == 0
    lines = capsys.readouterr().out.splitlines()[2:9]
    assert lines[5].startswith(r'a,"b"\n\x1b[0m')
    assert lines[6].index("50.00%") == lines[1].index("50.00%") - 2  # two wide characters
    assert (tmp_path / "summary.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    with (tmp_path / "summary.csv").open(encoding="utf-8-sig", newline="") as file:
        assert [record["name"] for record in csv.DictReader(file)] == ["'=1+1", "'@x", "-1e-3", "' +cmd", *names[4:]]
    assert (tmp_path / "summary.png").read_bytes().startswith(b"\x89PNG")


def test_cjk_settings_are_drawn_as_themselves(tmp_path):
    pictures = set()
    for text in ("啊가", "阿가", "啊나"):  # missing glyphs would all be the same box
        for number, name in enumerate(["a", text]):
            write_job(tmp_path / text / str(number), f"name={name}", epochs=1)
        assert main(["summarize", str(tmp_path / text)]) == 0
        pictures.add((tmp_path / text / "summary.png").read_bytes())
    assert len(pictures) == 3


def test_experiments_with_different_figures_share_a_table(tmp_path):
    write_job(tmp_path / "a/0", "experiment=art_paper", "model.size=1", rough_accuracy=0.75, synthetic=True)
    write_job(tmp_path / "b/0", "experiment=cnn", "model.size=10", "~features.rms")
    write_job(tmp_path / "b/1", "experiment=nearest", "model.size=10")
    columns = ("experiment", "features.rms", "test_data", "rough_accuracy_mean")
    assert [[record[key] for key in columns] for record in records(tmp_path)[:2]] == [
        ["art_paper", "(default)", "synthetic", "0.75"],
        ["cnn", "(removed)", "files", ""],
    ]
    summary = summarize(read_jobs(tmp_path))
    assert x_axis_key(summary) == "model.size"
    assert summary.metric_names == ["accuracy", "training_seconds", "model_bytes", "rough_accuracy"]
    assert [line.split()[-1] for line in text_table(summary, 100).splitlines()[-3:]] == ["75.00%", "-", "-"]


def test_nothing_to_summarise_is_an_error(tmp_path, capsys):
    def refusal(path):
        assert main(["summarize", str(path)]) == 1
        return capsys.readouterr().err

    assert f"{tmp_path}: holds no jobs" in refusal(tmp_path)
    assert "No such file" in refusal(tmp_path / "missing")
    (write_job(tmp_path / "0") / "error.txt").write_text("no data")
    assert "Not a directory" in refusal(tmp_path / "0/error.txt")
    assert "no job has a result" in refusal(tmp_path)


def test_a_real_sweep_from_the_sweepers_params_is_summarised_without_torch(tmp_path):
    table, sweep = tmp_path / "rows.csv", tmp_path / "sweep"
    table.write_text("label,x,y\n" + "".join(f"{'ab'[n % 2]},{n % 2},{n / 100}\n" for n in range(20)))
    study = "# @package _global_\nhydra: {sweeper: {params: {model.segments: '0,1,2'}}}"
    (tmp_path / "study").mkdir()
    (tmp_path / "study/segments.yaml").write_text(study)
    settings = ["experiment=csim_paper", "study=segments", f"data.train={table}", f"hydra.sweep.dir={sweep}"]
    assert main(["train", "-m", "--config-dir", str(tmp_path), *settings]) == 1
    script = "import sys; from charrec.commands.cli import main; sys.exit(main(sys.argv[1:]) or 'torch' in sys.modules)"
    subprocess.run([sys.executable, "-c", script, "summarize", str(sweep)], cwd=CONF.parent, check=True)
    with (sweep / "summary.csv").open(encoding="utf-8-sig") as file:
        found = [(record["model.segments"], record["accuracy_mean"]) for record in csv.DictReader(file)]
    accuracies = [json.loads((sweep / f"{number}/metrics.json").read_text())["accuracy"] for number in (1, 2)]
    assert found == list(zip("012", ["", *map(str, accuracies)], strict=True))
