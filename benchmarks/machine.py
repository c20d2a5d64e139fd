"""Naming the hardware, and reading memory use."""

import platform
import re
import resource
import sys
from pathlib import Path

import torch

from charrec.core.devices import resolve_device


def describe_machine(device: str, threads: int) -> str:
    target, cpuinfo = resolve_device(device), Path("/proc/cpuinfo")
    text = cpuinfo.read_text() if cpuinfo.exists() else ""
    model = re.search(r"model name\s*: (.*)", text)
    abilities = [flag for flag in ("avx512_vnni", "avx512_bf16", "amx_bf16") if flag in text]
    processor = model[1] if model else platform.processor() or platform.machine()
    processor += f" ({', '.join(abilities)})" if abilities else ""
    accelerator = torch.cuda.get_device_name(target) if target.type == "cuda" else target.type
    software = f"Python {platform.python_version()}, PyTorch {torch.__version__.partition('+')[0]}"
    return f"{processor}, {threads} threads, device {accelerator}; {software}"


def peak_megabytes(usage: resource.struct_rusage) -> float:
    return usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
