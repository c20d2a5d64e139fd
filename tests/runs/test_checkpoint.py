import math
from pathlib import Path

import pytest

from charrec import CharrecError
from charrec.runs.checkpoint import FORMAT_VERSION, CheckpointFile
from charrec.training.loop import Checkpoint
from tests.training.test_loop import Scripted, train


def test_checkpoints_of_other_runs_or_with_damage_are_refused(tmp_path):
    path = tmp_path / "checkpoint.pt"
    CheckpointFile(path, "one run", 0).write(Checkpoint(0, 1, False, {}, {}, []))
    with pytest.raises(CharrecError, match="other settings or data"):
        CheckpointFile(path, "another", 0).read()
    path.write_bytes(path.read_bytes()[:200])
    with pytest.raises(CharrecError, match="damaged"):
        CheckpointFile(path, "one run", 0).read()


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_released_checkpoints_still_resume(version):
    path = Path(__file__).parents[1] / "fixtures" / f"checkpoint-{version}.pt"
    history = train(stage := Scripted(), checkpoints=CheckpointFile(path, "fixture", math.inf))
    assert (len(history), len(stage.batches)) == (6, 3 * 4)  # it was saved after two epochs
