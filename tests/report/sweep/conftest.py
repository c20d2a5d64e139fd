"""This module holds the fixture that the tests of sweep summaries share."""

import pytest

from charrec.cli import main


@pytest.fixture
def run_summarize(capsys, monkeypatch):
    """Return a function that runs `charrec summarize`, and returns its output on one line and its warnings."""
    monkeypatch.setattr("charrec.commands.summarize.summary_png", lambda _: b"")  # drawing takes most of the time

    def run(*folders):
        assert main(["summarize", *map(str, folders)]) == 0
        printed = capsys.readouterr()
        return " ".join(printed.out.split()), printed.err

    return run
