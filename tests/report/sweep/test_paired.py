"""These tests cover the paired test of a sweep's rows."""

import csv

import numpy as np
import pytest
from scipy import stats

from charrec.report.sweep.paired import holm_correction, paired_p_value, sign_flip_test
from tests.report.jobs import write_answers, write_job

SAMPLES = np.arange(40)


def write_run(sweep, size, right, validation=None, seed=0, checksum="a"):
    """Write a run that is right on the first `right` samples."""
    metrics = {"accuracy": right / 40, "samples": 40, "validation_accuracy": validation, "test_checksum": checksum}
    folder = write_job(sweep / f"{size}{seed}", f"model.size={size}", f"seed={seed}", **metrics)
    write_answers(folder, right > SAMPLES)
    return folder


def p_values(sweep):
    rows = csv.DictReader((sweep / "summary.csv").read_text("utf-8-sig").splitlines())
    return [float(row[key]) for row in rows for key in ("p_value", "p_holm") if row[key]]


@pytest.mark.parametrize(("wins", "losses"), [(1, 0), (3, 3), (2, 9), (60, 40), (900, 100), (15_000, 15_300)])
def test_single_runs_get_mcnemars_exact_test(wins, losses):
    first = np.array([[True] * wins + [False] * losses + [True, False]])
    second = np.array([[False] * wins + [True] * losses + [True, False]])
    expected = stats.binomtest(wins, wins + losses).pvalue
    assert paired_p_value([(first, second)]) == pytest.approx(expected, rel=1e-6, abs=0)


def test_several_runs_get_the_exact_permutation_test_of_the_samples_means():
    random = np.random.default_rng(0)
    for _ in range(10):
        first, second = random.random((3, 9)) < 0.8, random.random((2, 9)) < 0.4
        differences = (6 * (first.mean(0) - second.mean(0))).round()
        expected = stats.permutation_test([differences], np.sum, permutation_type="samples").pvalue
        assert paired_p_value([(first, second)]) == pytest.approx(expected)


def test_the_normal_approximation_joins_the_exact_test(monkeypatch):
    differences = np.repeat([3, -3, 1, -1], [300, 260, 500, 480])
    exact = sign_flip_test(differences)
    monkeypatch.setattr("charrec.report.sweep.paired._MAX_EXACT_TOTAL", 0)
    assert exact != sign_flip_test(differences) == pytest.approx(exact, rel=0.05)


@pytest.mark.parametrize("checksums", ["a", "aaa", "abc"])
def test_the_same_samples_under_more_seeds_are_no_more_evidence(checksums, tmp_path, run_summarize):
    for seed, checksum in enumerate(checksums):
        write_run(tmp_path, 1, 30, 0.9, seed, checksum)
        write_run(tmp_path, 2, 26, 0.8, seed, checksum)
    assert "does not cover the variation between seeds" in run_summarize(tmp_path)[0]
    assert p_values(tmp_path) == pytest.approx([0.125, 0.125])


def test_opposite_leads_on_two_test_sets_cancel():
    better, worse = SAMPLES[None] < 30, SAMPLES[None] < 10
    assert paired_p_value([(better, worse), (worse, better)]) == 1


def test_holms_correction_steps_down_and_keeps_the_order():
    assert holm_correction([0.04, 0.01, 0.03, 0.6], 4) == pytest.approx([0.09, 0.04, 0.09, 0.6])
    assert holm_correction([0.6, 0.01], 3) == pytest.approx([1, 0.03])


@pytest.mark.parametrize(("is_validated", "factors"), [(True, (2, 1)), (False, (3, 2))])
def test_a_reference_chosen_by_test_accuracy_is_corrected_for_all_pairs(is_validated, factors, tmp_path, run_summarize):
    for size, right in enumerate([22, 25, 30]):
        write_run(tmp_path, size, right, right / 40 if is_validated else None)
    printed = run_summarize(tmp_path)[0]
    assert ("all 3 pairs" in printed) != is_validated
    assert p_values(tmp_path) == pytest.approx([2**-7, factors[0] * 2**-7, 2**-4, factors[1] * 2**-4])


@pytest.mark.parametrize("damage", [lambda _: b"", lambda data: data[:-3], lambda data: data + data, bytes.upper])
def test_runs_that_cannot_be_paired_are_left_out_with_a_note(damage, tmp_path, run_summarize):
    (write_run(tmp_path, 0, 40, checksum=None) / "answers.csv").unlink()
    write_run(tmp_path, 1, 30)
    write_run(tmp_path, 2, 26)
    write_run(tmp_path, 3, 20, checksum="b")
    file = write_run(tmp_path, 4, 10) / "answers.csv"
    file.write_bytes(damage(file.read_bytes()))

    printed = run_summarize(tmp_path)[0]
    assert "0 100.00% - - 1 75.00% ref. ref. 2 65.00% 0.12 0.12 3 50.00% - - 4 25.00% - -" in printed
    assert "1 run with no answers.csv" in printed
    assert f"the damaged {file}; 1 row with other test samples." in printed
