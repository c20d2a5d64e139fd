"""What suits the hardware: the size of a chunk of work, and which fast kernels there are.

A narrow number type that the hardware lacks is emulated, and slower than float32.
"""

import torch

# Numbers in one intermediate result: what fits a CPU's cache, or enough to keep an accelerator busy.
_CPU_CHUNK, _ACCELERATOR_CHUNK = 2**18, 2**26
_FEWEST_ROWS = 256  # a matrix product of fewer spends its time fetching the other matrix


def rows_per_chunk(columns: int, device: torch.device) -> int:
    """How many rows of a `[rows, columns]` matrix to compute at once."""
    return max(_FEWEST_ROWS, (_CPU_CHUNK if device.type == "cpu" else _ACCELERATOR_CHUNK) // max(columns, 1))


def scatterable(values: torch.Tensor) -> torch.Tensor:
    """`values`, or a copy if a scatter into them might be lost: before macOS 15, MPS drops one into most views."""
    if values.device.type == "cpu" or (values.is_contiguous() and not values.storage_offset()):
        return values
    return values.clone(memory_format=torch.contiguous_format)


def search_width() -> int:
    """A row's maximum is found soonest if its length is a multiple of this. Only AVX-512 repays a long filling."""
    return 64 if torch.backends.cpu.get_cpu_capability() == "AVX512" else 8


def has_fast_bfloat16(device: torch.device) -> bool:
    if device.type == "cuda":
        return torch.cuda.is_available() and torch.cuda.is_bf16_supported(including_emulation=False)
    return _cpu_has(device, "_is_avx512_bf16_supported")


def has_fast_bytes(device: torch.device) -> bool:
    """Whether `torch._int_mm` is quick."""
    return _cpu_has(device, "_is_vnni_supported") and not torch.compiler.is_compiling()


def has_onednn_linear() -> bool:
    return _has_onednn("AVX2", "AVX512") and hasattr(torch.ops.mkldnn, "_linear_pointwise")


def _cpu_has(device: torch.device, probe: str) -> bool:
    # The probes are private to torch: where one is missing, the plain path is taken.
    return device.type == "cpu" and _has_onednn("AVX512") and getattr(torch.cpu, probe, bool)()


def _has_onednn(*capabilities: str) -> bool:
    """Asking torch, and not the processor, lets ATEN_CPU_CAPABILITY stand in for an older one."""
    onednn = torch.backends.mkldnn.is_available() and torch.backends.mkldnn.enabled
    return bool(onednn) and torch.backends.cpu.get_cpu_capability() in capabilities
