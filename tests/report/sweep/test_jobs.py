"""These tests cover the reading of a sweep's jobs."""

import json

import pytest
from scipy import stats

from charrec.report.sweep.jobs import read_jobs, wilson_interval
from tests.report.jobs import write_job


@pytest.mark.parametrize(("right", "samples"), [(0, 10), (7, 10), (10, 10), (4440, 4666)])
def test_the_interval_is_wilsons(right, samples):
    expected = stats.binomtest(right, samples).proportion_ci(method="wilson")
    assert wilson_interval(right / samples, samples) == pytest.approx(tuple(expected), abs=1e-9)


def test_earlier_jobs_that_the_plan_does_not_have_are_left_out(tmp_path, run_summarize):
    """An earlier release leaves such a folder when its second sweep is stopped."""
    for number, seed in enumerate([2, 1, 7]):
        write_job(tmp_path / str(number), f"seed={seed}")
    (tmp_path / "jobs.json").write_text(json.dumps([["seed=2"], ["seed=3"]]))
    printed, warnings = run_summarize(tmp_path)
    assert f"1 of 2 jobs gave no result: {tmp_path / '1'} seed=3: never started" in printed
    assert "2 jobs of an earlier sweep in this folder are left out" in warnings


def test_the_runs_of_a_trial_make_one_row_and_its_folder_is_no_job(tmp_path, run_summarize):
    (tmp_path / "jobs.json").write_text("[]")
    for trial, seed in [(0, 0), (0, 1), (1, 0), (2, 0)]:
        write_job(tmp_path / f"{trial}/seed-{seed}", f"model.size={trial}", f"seed={seed}")
    (write_job(tmp_path / "0", "model.size=0", "trial.seeds=[0,1]") / "metrics.json").unlink()
    for folder in ("1", "2", "2/seed-0"):
        (tmp_path / folder / "error.txt").write_text("too small\n\n(written by charrec)\n")

    states = [(job.folder.relative_to(tmp_path).as_posix(), job.state) for job in read_jobs(tmp_path)]
    assert [folder for folder, state in states if state != "finished"] == ["1", "2"]
    printed = run_summarize(tmp_path)[0]
    assert [folder for folder, state in states if state == "finished"] == ["0/seed-0", "0/seed-1"]
    assert f"{tmp_path / '1'} model.size=1: failed: too small" in printed
