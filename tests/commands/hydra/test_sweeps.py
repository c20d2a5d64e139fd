"""A sweep's jobs: their configs, their one line, their reports, and the trials of an optimising sweeper."""

import re
import shlex
from pathlib import Path
from statistics import mean

import hydra
import pytest
from hydra.core.global_hydra import GlobalHydra
from hydra.errors import HydraException
from omegaconf import OmegaConf

from charrec.cli import main
from charrec.commands.hydra.config import CONF, VERSION_BASE
from charrec.commands.hydra.job_configs import reuse_compositions
from charrec.commands.hydra.yaml_text import to_yaml
from charrec.runs.run_folder import read_metrics

QUICK = ["experiment=nearest", "data.train=table.csv", "report=false"]


@pytest.fixture(autouse=True)
def _a_table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("table.csv").write_text("".join(f"{'ab'[n % 2]},{n % 2 + n % 5 / 3},{n % 7}\n" for n in range(60)))


def test_a_reused_config_is_the_one_that_hydra_would_compose():
    shared = ["experiment=nearest", "model.epochs=1", "+extra=1", "~trainer.balance"]
    jobs = [
        [*shared, "seed=0", "name=a", "data.sizes=[9,10]", "noise.levels=[]"],
        [*shared, "seed=1", "name=${seed}", "data.sizes=[12]", "noise.levels=null"],
        [*shared, "seed=2", "name='x=y'", "data.sizes=7", "noise.levels=[0.1]"],
        ["experiment=cnn", "fit.samples=1", "fit={samples:2}", "hydra.job.chdir=true"],
        ["experiment=cnn", "fit.samples=3", "fit={samples:2}", "hydra.job.chdir=true"],
    ]
    with hydra.initialize_config_dir(str(CONF), **VERSION_BASE):
        loader = GlobalHydra.instance().config_loader()
        master = hydra.compose("config", return_hydra_config=True)
        expected = [OmegaConf.to_container(loader.load_sweep_config(master, job)) for job in jobs]

        reuse_compositions(loader)
        assert [OmegaConf.to_container(loader.load_sweep_config(master, job)) for job in jobs] == expected
        assert len(loader.load_sweep_config.composed) == 3
        with pytest.raises(HydraException, match="Could not override 'sede'"):
            loader.load_sweep_config(master, ["sede=1"])


def test_a_record_reads_back_unchanged():
    texts = [
        "1e3",
        "007",
        "-.5",
        "1_000",
        "1:30",
        "yes",
        "Off",
        "null",
        "~",
        "",
        " a",
        "汉: #",
        "a\nb",
        "\udcff",
        ".inf",
    ]
    shared = [1e-9, 1e22, 3, True, None]
    for text in texts:
        content = {"text": text, "first": shared, "second": shared}
        assert OmegaConf.to_container(OmegaConf.create(to_yaml(content))) == content


def test_each_job_has_one_line_and_a_skipped_report_is_made_later(capsys):
    assert main(["train", "-m", *QUICK, "seed=0,1", "hydra.sweep.dir=sweep"]) == 0
    output = capsys.readouterr()
    assert re.fullmatch(r"job 0 seed=0: accuracy .*\njob 1 seed=1: accuracy .*, validation .*\n", output.out)
    assert output.err == "for a table and curves: charrec summarize sweep\n"
    assert not list(Path("sweep").rglob("*.html"))

    assert main(["report", "sweep/1"]) == 0
    assert f"{read_metrics(Path('sweep/1'))['accuracy']:.2%}" in Path("sweep/1/report.html").read_text("utf-8")

    Path("table.csv").write_text(Path("table.csv").read_text() + "a,0,0\n")
    assert main(["report", "sweep"]) == 1
    assert "sweep/0: its data has changed" in capsys.readouterr().err
    assert list(Path("sweep").rglob("*.html")) == [Path("sweep/1/report.html")]


@pytest.mark.parametrize("flags", [[], ["-m"]])
def test_a_trials_seeds_are_refused_where_nothing_optimises(flags, capsys):
    assert main(["train", *flags, *QUICK, "trial.seeds=[0,1]"]) == 1
    assert "are for an optimising sweeper" in capsys.readouterr().err


def test_the_manuals_optuna_example_finds_the_best_mean_and_survives_a_failed_trial(capsys):
    pytest.importorskip("hydra_plugins.hydra_optuna_sweeper")
    manual = (CONF.parent / "docs" / "sweeps.md").read_text("utf-8")
    example = shlex.split(re.search(r"charrec (train -m hydra/sweeper=optuna.*?[^\\])\n", manual, re.DOTALL)[1])
    example = [each.strip() for each in example if each.strip()]
    smaller = ["hydra.sweeper.n_trials=5", "hydra.sweeper.sampler.seed=0", "trial.folds=[0,1]", "hydra.sweep.dir=s"]
    smaller += ["hydra.sweeper.storage=sqlite:///search.db", "hydra.sweeper.study_name=search"]
    command = [*example, *QUICK, *smaller, "model.max_templates=choice(0,2,60)"]
    assert main(command) == 1  # 0 templates are refused

    trials = [
        [read_metrics(file.parent) for file in Path().glob(f"s/{number}/fold-?/metrics.json")] for number in range(5)
    ]
    means = [mean(run["validation_accuracy"] for run in runs) for runs in trials if runs]
    assert 1 < len(set(means)) <= len(means) < 5
    assert OmegaConf.load("s/optimization_results.yaml").best_value == pytest.approx(max(means))
    assert main(["summarize", "s"]) == 0

    assert main([*command, "hydra.sweeper.direction=minimize"]) == 1
    assert "must be maximised" in capsys.readouterr().err

    assert main(["train", "-m", *QUICK, "hydra.sweep.dir=s"]) == 0
    assert not list(Path("s").glob("?/fold-?/metrics.json"))  # the trials have moved to earlier/
