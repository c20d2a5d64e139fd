import threading
from concurrent.futures import ThreadPoolExecutor

import torch

from charrec.core.workers import map_in_threads


def test_workers_share_the_threads_and_leave_everyone_elses_as_they_were():
    before, meeting = torch.get_num_threads(), threading.Barrier(2, timeout=30)

    def work(item):
        meeting.wait()
        return item, torch.get_num_threads(), torch.is_grad_enabled()

    torch.set_num_threads(4)
    try:
        assert list(map_in_threads(work, "ab", torch.device("cpu"))) == [("a", 2, False), ("b", 2, False)]
        with ThreadPoolExecutor(1) as newcomer:
            assert torch.get_num_threads() == newcomer.submit(torch.get_num_threads).result() == 4
    finally:
        torch.set_num_threads(before)
