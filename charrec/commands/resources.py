"""Sharing a machine's cores and GPUs among the jobs that run on it at once."""

import os
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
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

    is_free = device in ("auto", "cuda") and "n_jobs" in launcher and torch.cuda.is_available()
    gpus = torch.cuda.device_count() if is_free else 0
    if gpus < 2:
        yield device
        return

    # Without locks every GPU seems free, and this order alone spreads the jobs.
    names = [f"cuda:{(job + turn) % gpus}" for turn in range(gpus)]
    with ExitStack() as held:
        held.callback(torch.cuda.empty_cache)  # this worker's next job may be on another GPU
        yield _claim_least_busy(names, claims, held) or device


def _claim_least_busy(names: list[str], claims: Path, held: ExitStack) -> str | None:
    """Try each GPU's first place, then each one's second, and so on. None if no GPU works."""
    from charrec.core.devices import is_working

    with naming(claims):
        claims.mkdir(parents=True, exist_ok=True)

    waiting = deque((name, 0) for name in names)
    while waiting:
        name, place = waiting.popleft()
        if not held.enter_context(locked(claims / f"{name.replace(':', '-')}-{place}.lock")):
            waiting.append((name, place + 1))
        elif is_working(name):  # a full one would fail job after job, and so always be the least busy
            return name
    return None
