"""These tests cover the grouping of jobs into rows."""

from tests.report.jobs import write_job


def test_what_differs_only_between_folders_is_printed_once(tmp_path, run_summarize):
    for folder in "ab":
        for size in (1, 2):
            write_job(tmp_path / folder / str(size), f"data.train=/{folder}/scans", f"model.size={size}")
    printed = run_summarize(tmp_path / "a", tmp_path / "b")[0]
    assert f"{tmp_path / 'b'} has data.train=/b/scans folder model.size runs" in printed
    assert printed.count("/b/scans") == 1
