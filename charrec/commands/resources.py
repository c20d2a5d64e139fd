"""Sharing a machine's cores and GPUs among the jobs that run on it at once."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import Any

from charrec.core.locks import locked
from charrec.errors import naming


def share_of_cores(launcher: Any) -> int | None:
    """The threads that one job may use, where jobs run side by side."""
    if "n_jobs" in launcher:
        from joblib import cpu_count, effective_n_jobs

        return max(1, cpu_count() // effective_n_jobs(launcher["n_jobs"]))
    if "cpus_per_task" in launcher:
        return launcher["cpus_per_task"] or int(os.environ.get("SLURM_CPUS_PER_TASK", "1"))
    return None


@contextmanager
def share_of_gpus(device: str, launcher: Any, job: int, claims: Path) -> Iterator[str]:
    """Gives the device for job number `job`: under joblib, `auto` and `cuda` become the GPU with the fewest jobs.

    A job holds a lock in the folder `claims` while it runs. Slurm shows each job only its own GPUs.
    """
    import torch  # it is slow to import, and `--help` needs none of it

    from charrec.core.devices import is_working

    is_free = device in ("auto", "cuda") and "n_jobs" in launcher and torch.cuda.is_available()
    gpus = torch.cuda.device_count() if is_free else 0

    # Each GPU's first place is tried before any second one. Without locks, the job's number alone decides.
    usable = [(job + turn) % gpus for turn in range(gpus)] if gpus > 1 else []
    for place in count():
        if not usable:
            yield device
            return
        with naming(claims):
            claims.mkdir(parents=True, exist_ok=True)

        for gpu in list(usable):
            with locked(claims / f"gpu-{gpu}-{place}.lock") as is_mine:
                if not is_mine:
                    continue
                if not is_working(name := f"cuda:{gpu}"):  # or it would fail job after job, and always be free
                    usable.remove(gpu)
                    continue
                try:
                    yield name
                finally:
                    torch.cuda.empty_cache()  # this worker's next job may be on another GPU
                return
