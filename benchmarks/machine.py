"""This module describes the machine for the manual, restricts libraries to AVX2, and measures peak memory."""

import math
import os
import subprocess
import sys
from pathlib import Path

from charrec.core.devices import resolve_device
from charrec.core.measuring import describe_machine, peak_host_bytes

_MEGABYTES_PER_RSS_UNIT = (1 if sys.platform == "darwin" else 1024) / 1e6  # `ru_maxrss` is in bytes only on macOS
# Each of these libraries chooses its instructions when it is loaded.
_AVX2_VARIABLES = {
    "ATEN_CPU_CAPABILITY": "avx2",
    "ONEDNN_MAX_CPU_ISA": "AVX2",
    "MKL_ENABLE_INSTRUCTIONS": "AVX2",
    "OPENBLAS_CORETYPE": "Haswell",
    "NPY_DISABLE_CPU_FEATURES": "X86_V4 AVX512_ICL AVX512_SPR",
    "NUMBA_CPU_NAME": "haswell",
    "NUMBA_CPU_FEATURES": "",
}


def restrict_to_avx2() -> None:
    """Restrict this process's children to the instructions of most laptops: no AVX-512, VNNI or bfloat16."""
    os.environ.update(_AVX2_VARIABLES)


def machine_description(device: str, threads: int) -> str:
    """Return one line that names the processor, the threads, the device and the software."""
    machine, instruction_sets = describe_machine(resolve_device(device)), _instruction_sets()
    processor = f"{machine['processor']} ({', '.join(instruction_sets)})" if instruction_sets else machine["processor"]
    software = f"Python {machine['python']}, PyTorch {machine['torch'].partition('+')[0]}"
    return f"{processor}, {threads} threads, device {machine['accelerator'] or 'cpu'}; {software}"


def _instruction_sets() -> list[str]:
    """Return those of the processor's instruction sets for which charrec has faster paths."""
    if os.environ.get("ATEN_CPU_CAPABILITY") == "avx2":
        return ["held to AVX2"]

    cpuinfo = Path("/proc/cpuinfo")
    flags = cpuinfo.read_text() if cpuinfo.exists() else ""
    return [flag for flag in ("avx512_vnni", "avx512_bf16", "amx_bf16") if flag in flags]


def peak_megabytes() -> float:
    """Return the peak memory of this process or, except on Windows, of a finished child process if that is larger."""
    if (own_bytes := peak_host_bytes()) is None:
        import psutil

        return psutil.Process().memory_info().peak_wset / 1e6
    import resource

    return max(own_bytes / 1e6, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * _MEGABYTES_PER_RSS_UNIT)


def run_measured(command: list[str]) -> tuple[int, float]:
    """Run `command`, and return its exit status and its peak memory in megabytes, which is NaN on Windows.

    Its output goes to stderr.
    """
    process = subprocess.Popen(command, stdout=sys.stderr)
    if sys.platform == "win32":
        return process.wait(), math.nan
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    return process.returncode, usage.ru_maxrss * _MEGABYTES_PER_RSS_UNIT
