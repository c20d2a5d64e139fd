"""Naming the hardware, and reading memory use."""

import math
import os
import platform
import re
import subprocess
import sys
from pathlib import Path

import torch

from charrec.core.devices import resolve_device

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


def describe_machine(device: str, threads: int) -> str:
    target, cpuinfo = resolve_device(device), Path("/proc/cpuinfo")
    text = cpuinfo.read_text() if cpuinfo.exists() else ""
    model = re.search(r"model name\s*: (.*)", text)
    abilities = [flag for flag in ("avx512_vnni", "avx512_bf16", "amx_bf16") if flag in text]
    processor = model[1] if model else platform.processor() or platform.machine()
    abilities = ["held to AVX2"] if os.environ.get("ATEN_CPU_CAPABILITY") == "avx2" else abilities
    processor += f" ({', '.join(abilities)})" if abilities else ""
    accelerator = torch.cuda.get_device_name(target) if target.type == "cuda" else target.type
    software = f"Python {platform.python_version()}, PyTorch {torch.__version__.partition('+')[0]}"
    return f"{processor}, {threads} threads, device {accelerator}; {software}"


def peak_megabytes() -> float:
    """Of this process; or, except on Windows, of the largest that it has waited for."""
    if sys.platform == "win32":
        import psutil

        return psutil.Process().memory_info().peak_wset / 1e6
    import resource

    peak = max(resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return peak * _MEGABYTES


def run_measured(command: list[str]) -> tuple[int, float]:
    """Its exit status, and its peak memory in megabytes; NaN on Windows. What it prints goes to stderr."""
    process = subprocess.Popen(command, stdout=sys.stderr)
    if sys.platform == "win32":
        return process.wait(), math.nan
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    return process.returncode, usage.ru_maxrss * _MEGABYTES
