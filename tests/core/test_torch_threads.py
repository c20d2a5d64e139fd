import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
import torch

from charrec.core.torch_threads import map_inference


@pytest.mark.parametrize("kind", ["cpu", "cuda"])
def test_workers_share_the_threads_and_leave_everyone_elses_as_they_were(kind):
    before, meeting = torch.get_num_threads(), threading.Barrier(2, timeout=30)

    def work(item):
        meeting.wait()
        return item, torch.get_num_threads(), torch.is_grad_enabled()

    torch.set_num_threads(4)
    try:
        assert list(map_inference(work, "ab", torch.device(kind))) == [("a", 2, False), ("b", 2, False)]
        with ThreadPoolExecutor(1) as newcomer:
            assert torch.get_num_threads() == newcomer.submit(torch.get_num_threads).result() == 4
    finally:
        torch.set_num_threads(before)


FORKING_SCRIPT = """
import multiprocessing, sys
import charrec, torch

torch.set_num_threads(2)
recognizer = charrec.load("chinese")
torch.ones(2**20).exp()  # OpenMP has started its threads

def work(path):
    rows = [[0, 1], [0, 2], [9, 1], [9, 2]]
    trained = charrec.fit(rows, list("aabb"), experiment="nearest", overrides=["trainer.threads=2"])
    return recognizer.read(path)[0].text, trained.predict([[9, 1]])[0].text, torch.get_num_threads()

with multiprocessing.get_context("fork").Pool(1) as pool:
    print(*pool.apply_async(work, sys.argv[1:]).get(120), torch.get_num_threads())
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks safely")
def test_a_pool_that_is_forked_after_loading_reads_and_trains():
    line = Path(__file__).parents[2] / "examples" / "line.png"
    output = subprocess.check_output([sys.executable, "-c", FORKING_SCRIPT, line], encoding="utf-8")
    assert output.split() == ["识别汉字", "b", "1", "2"]
