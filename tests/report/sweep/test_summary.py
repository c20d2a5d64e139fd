"""These tests cover the grouping of jobs into rows."""

from charrec.report.sweep.jobs import read_jobs
from charrec.report.sweep.summary import summarize
from tests.report.jobs import write_job


def test_what_differs_only_between_folders_is_printed_once(tmp_path, run_summarize):
    for folder in "ab":
        for size in (1, 2):
            write_job(tmp_path / folder / str(size), f"data.train=/{folder}/scans", f"model.size={size}")
    printed = run_summarize(tmp_path / "a", tmp_path / "b")[0]
    assert f"{tmp_path / 'b'} has data.train=/b/scans " in printed
    assert printed.count("data.train") == 2  # so it is no column
    assert printed.count("/b/scans") == 1


def test_sampled_values_are_short_and_still_distinct(tmp_path):
    labels = {
        "0.03124871234987123": "0.0312",
        "0.51234712349871230": "0.5123",
        "0.51246712349871230": "0.5125",
        "1.2345678901234e-05": "1.23e-05",
        "1234.5678901234": "1230",
        "0.0078125": "0.0078125",
        "123456789": "123456789",
        "null": "null",
    }
    for number, value in enumerate(labels):
        write_job(tmp_path / str(number), f"model.rate={value}")
    rows = summarize(read_jobs(tmp_path)).rows
    assert {row.settings["model.rate"]: row.labels["model.rate"] for row in rows} == labels
