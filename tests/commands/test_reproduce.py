"""`charrec reproduce`, on the papers' real settings but with one seed. This pins the verdicts of the quick claims."""

import csv
import inspect
import shutil
from dataclasses import replace
from pathlib import Path

import pytest

from charrec.cli import main
from charrec.commands import reproduce
from charrec.core.ownership import is_own_file
from charrec.papers import measures
from charrec.papers.catalog import Claim, DataSet, load_catalog

FEWER_JOBS = {
    ("bws", "noise"): "noise.copies=1",
    ("kohonen", "steps"): "model.steps=1000",
    ("kohonen", "radius"): "model.radius=30,70",
    ("kohonen", "rate"): "model.rate=0.3",
    ("kohonen", "size"): "model.size=20",
    (
        "ga_bp",
        "arms",
    ): "data.characters=digits model.population=6 model.epochs=40 model.min_steps=1 model.max_steps=40",
    ("art", "vigilance"): "model.rough_vigilance=0.8,1.0",
}
VERDICTS = {
    "bws": ["holds"] * 4,
    "kohonen": ["needs data"] * 5,
    "ga_bp": ["does not hold", *["needs data"] * 3],
    "art": ["holds", "holds", "needs data", "needs data"],
    "csim": ["does not hold", "holds", "does not hold", "does not hold"],
}


@pytest.fixture(autouse=True)
def _one_seed(tmp_path, monkeypatch):
    catalog = load_catalog()
    for paper in catalog.papers.values():
        for name, study in paper.studies.items():
            kept = [each for each in study.overrides if not each.startswith("seed=")]
            overrides = [*kept, "seed=0", *FEWER_JOBS.get((paper.name, name), "").split()]
            paper.studies[name] = replace(study, overrides=overrides)

    monkeypatch.setattr(reproduce, "load_catalog", lambda: catalog)
    monkeypatch.setattr(reproduce, "installed_font_files", list)
    monkeypatch.chdir(tmp_path)


def claims(folder="outputs/reproduce"):
    with Path(folder, "claims.csv").open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("paper", VERDICTS)
def test_a_papers_claims_get_their_verdicts_and_its_figures_are_drawn(paper, capsys):
    assert main(["reproduce", paper, "--device", "cpu"]) == 0
    rows, table = claims(), capsys.readouterr().out.splitlines()

    assert [row["verdict"] for row in rows] == VERDICTS[paper]
    assert len(table) == 1 + len(rows)
    for row, line in zip(rows, table[1:], strict=True):
        assert row["claim"] in line
        assert bool(row["how_to_get_data"]) == (row["measured"] == "") == line.endswith("needs data")

    figures = list(Path("outputs/reproduce/figures").iterdir())
    assert Path("outputs/reproduce/claims.html").read_text("utf-8").count("<img") == len(figures) > 0
    assert all(map(is_own_file, [*figures, *Path("outputs/reproduce").glob("claims.*")]))


def test_finished_studies_are_reused_only_for_the_same_data(capsys, monkeypatch):
    catalog = reproduce.load_catalog()
    paper = catalog.papers["kohonen"]
    study = replace(paper.studies["final"], overrides=["experiment=kohonen_paper", "seed=0,1"])
    claims_of_study = [claim for claim in paper.claims if claim.study == "final"]
    catalog.papers["kohonen"] = replace(paper, studies={"final": study}, claims=claims_of_study)
    monkeypatch.setattr("charrec.papers.kohonen.FIGURES", [])

    def run(wrong_label):
        for part in ("train", "test"):
            rows = [f"{'nxa'[row % 3]} {row % 3 + 1 + row / 999} {3 - row % 3}" for row in range(30)]
            wrong_rows = [f"{wrong_label} 3 1"] * 10 * (part == "test")
            Path(f"data/letter_moments/{part}.txt").write_text("\n".join([*rows, *wrong_rows]))
        assert main(["reproduce", "kohonen", "--data", "data", "-o", "out"]) == 0
        return [float(row["measured"]) for row in claims("out")], "finished already" in capsys.readouterr().err

    Path("data/letter_moments").mkdir(parents=True)
    assert run("n") == ([75, 100, 100], False)
    assert run("n") == ([75, 100, 100], True)

    (sweep,) = Path("out/studies").iterdir()
    first_job = (sweep / "0" / "metrics.json").read_bytes()
    shutil.rmtree(sweep / "1")  # as if it had been stopped
    assert run("n") == ([75, 100, 100], False)
    assert (sweep / "0" / "metrics.json").read_bytes() == first_job

    assert run("a") == ([100, 0, 100], False)


def test_bad_input_is_refused_before_anything_runs(capsys):
    Path("out").mkdir()
    Path("out/claims.csv").write_text("my own claims")
    for arguments, message in (
        (["hopfield"], "not one of the papers: bws, kohonen"),
        (["--data", "nowhere"], "nowhere: no such folder"),
        (["GA-BP"], "claims.csv"),
        (["-o", "out/${seed}"], "cannot contain ${"),
    ):
        assert main(["reproduce", "-o", "out", *arguments]) == 1
        assert message in capsys.readouterr().err
    assert [path.read_text() for path in Path("out").iterdir()] == ["my own claims"]


def test_every_claim_fits_its_measure_its_study_and_its_published_figure():
    for paper in load_catalog().papers.values():
        for claim in paper.claims:
            inspect.signature(getattr(measures, claim.measure)).bind(None, **claim.arguments)
            assert set(claim.needs) <= set(paper.studies[claim.study].data)
            assert claim.holds_in_part[0] <= claim.holds[0] <= claim.holds[1] <= claim.holds_in_part[1]
            assert isinstance(claim.published, str) or claim.verdict(claim.published) == "holds"


def test_a_verdict_includes_the_ends_of_its_range():
    claim = Claim("", "", "", "", 82, holds=(80, 100), holds_in_part=(72, 100))
    verdicts = [claim.verdict(mean) for mean in (71.9, 72, 79.9, 100 * (0.7 + 0.1), 100)]
    assert verdicts == ["does not hold", "holds in part", "holds in part", "holds", "holds"]


def test_test_fonts_are_found_only_all_together_and_the_first_of_a_name_wins():
    fonts = DataSet("fonts", "", test_fonts=["a.ttf", "b.ttf"])
    paths = [Path("mine/a.ttf"), Path("system/a.ttf"), Path("system/b.ttf")]
    assert fonts.find(None, paths[:2]) is None
    assert fonts.find(None, paths) == {"data.test": [paths[0], paths[2]]}
