"""The machine: its name in the manual, holding it to AVX2, and the memory that child processes take."""

import math
import os
import subprocess
import sys
from pathlib import Path

from charrec.core.devices import resolve_device
from charrec.core.measuring import describe_machine, peak_host_bytes

_MEGABYTES = (1 if sys.platform == "darwin" else 1024) / 1e6  # in one unit of `ru_maxrss`
# For each library that chooses its instructions when it is loaded.
_AVX2 = {
    "ATEN_CPU_CAPABILITY": "avx2",
    "ONEDNN_MAX_CPU_ISA": "AVX2",
    "MKL_ENABLE_INSTRUCTIONS": "AVX2",
    "OPENBLAS_CORETYPE": "Haswell",
    "NPY_DISABLE_CPU_FEATURES": "X86_V4 AVX512_ICL AVX512_SPR",
    "NUMBA_CPU_NAME": "haswell",
    "NUMBA_CPU_FEATURES": "",
}


def hold_to_avx2() -> None:
    """Have the processes that this one starts compute as most laptops must: without AVX-512, VNNI or bfloat16."""
    os.environ.update(_AVX2)


def name_machine(device: str, threads: int) -> str:
    facts, abilities = describe_machine(resolve_device(device)), _abilities()
    processor = f"{facts['processor']} ({', '.join(abilities)})" if abilities else facts["processor"]
    software = f"Python {facts['python']}, PyTorch {facts['torch'].partition('+')[0]}"
    return f"{processor}, {threads} threads, device {facts['accelerator'] or 'cpu'}; {software}"


def _abilities() -> list[str]:
    """The instructions for which charrec has faster paths."""
    if os.environ.get("ATEN_CPU_CAPABILITY") == "avx2":
        return ["held to AVX2"]

    cpuinfo = Path("/proc/cpuinfo")
    flags = cpuinfo.read_text() if cpuinfo.exists() else ""
    return [flag for flag in ("avx512_vnni", "avx512_bf16", "amx_bf16") if flag in flags]


def peak_megabytes() -> float:
    """Of this process; or, except on Windows, of the largest that it has waited for."""
    if (own := peak_host_bytes()) is None:
        import psutil

        return psutil.Process().memory_info().peak_wset / 1e6
    import resource

    return max(own / 1e6, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * _MEGABYTES)


def run_measured(command: list[str]) -> tuple[int, float]:
    """Its exit status, and its peak memory in megabytes; NaN on Windows. What it prints goes to stderr."""
    process = subprocess.Popen(command, stdout=sys.stderr)
    if sys.platform == "win32":
        return process.wait(), math.nan
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    return process.returncode, usage.ru_maxrss * _MEGABYTES
