"""Which fast kernels there are. A narrow number type that the hardware lacks is emulated, and slower than float32."""

import torch


def has_fast_bfloat16(device: torch.device) -> bool:
    if device.type == "cuda":
        return torch.cuda.is_available() and torch.cuda.is_bf16_supported(including_emulation=False)
    return _cpu_has(device, "_is_avx512_bf16_supported")


def has_fast_bytes(device: torch.device) -> bool:
    """Whether `torch._int_mm` is quick."""
    return _cpu_has(device, "_is_vnni_supported") and not torch.compiler.is_compiling()


def has_onednn_linear() -> bool:
    return _cpu_has(torch.device("cpu"), "_is_avx512_supported") and hasattr(torch.ops.mkldnn, "_linear_pointwise")


def _cpu_has(device: torch.device, probe: str) -> bool:
    onednn = torch.backends.mkldnn.is_available() and torch.backends.mkldnn.enabled
    # The probes are private to torch: where one is missing, the plain path is taken.
    return device.type == "cpu" and bool(onednn) and getattr(torch.cpu, probe, bool)()
