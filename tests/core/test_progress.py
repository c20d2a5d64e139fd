import logging
import time

import pytest

from charrec.core import progress


@pytest.mark.parametrize(
    ("level", "seconds", "lines"), [(logging.INFO, 0.01, 3), (logging.INFO, 60, 0), (logging.WARNING, 0.01, 0)]
)
def test_a_log_gets_whole_lines_and_only_of_long_work(monkeypatch, caplog, capsys, level, seconds, lines):
    monkeypatch.setattr(progress, "_SECONDS_A_LINE", seconds)
    with caplog.at_level(level, "charrec"), progress.progress_bar("reading", 3) as bar:
        for _ in range(3):
            time.sleep(0.02)
            bar.update()

    shown = capsys.readouterr().err
    assert [line.split(" [")[0].split()[-1] for line in shown.split("\n")[:-1]] == ["1/3", "2/3", "3/3"][:lines]
    assert not {"\r", "\x1b"} & set(shown)
