"""The Triton kernel: in Triton's interpreter, compiled for GPUs that need not be there, and on a real one."""

import os
import re
import subprocess
import sys
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from types import SimpleNamespace

import pytest
import torch
from packaging.version import Version

from charrec.nn import fused_search
from tests.nn.search_cases import eager_search, make_cases

pytestmark = pytest.mark.skipif(find_spec("triton") is None, reason="Triton is not installed")

CASES = make_cases()
SHARED_BYTES = 48 * 1024  # every CUDA GPU gives a program this much


@pytest.fixture(scope="module")
def interpreted(tmp_path_factory):
    file = tmp_path_factory.mktemp("interpreted") / "results.pt"
    command = [sys.executable, "-m", "tests.nn.search_cases", str(file)]
    variables = {**os.environ, "TRITON_INTERPRET": "1"}
    process = subprocess.run(command, cwd=Path(__file__).parents[2], env=variables, capture_output=True, text=True)

    is_older_triton = Version(version("triton")) < Version("3.8")
    if is_older_triton and "only 0-dimensional arrays can be converted" in process.stderr:
        pytest.skip("this Triton's interpreter cannot run a loop under this NumPy")

    assert process.returncode == 0, process.stderr
    return torch.load(file)


@pytest.fixture
def cuda(device):
    if device.type != "cuda":
        pytest.skip("it needs --device cuda")
    return device


def assert_right(result, samples, units, repeats=None, with_totals=True):
    winners, totals = eager_search(samples, units, repeats, with_totals)
    torch.testing.assert_close(result[0], winners)
    torch.testing.assert_close(result[1], totals, rtol=1e-6, atol=1e-4, equal_nan=True)


@pytest.mark.parametrize("name", CASES)
def test_the_interpreted_kernel_agrees_with_float64(interpreted, name):
    assert_right(interpreted[name], *CASES[name])


def test_totals_are_computed_only_if_asked_for(interpreted):
    assert_right(interpreted["no totals"], *CASES["ragged blocks"], with_totals=False)


@pytest.mark.parametrize("dimension", [0, 1])
def test_offsets_may_pass_the_range_of_int32(interpreted, dimension):
    assert_right(interpreted["large offsets", dimension], torch.eye(3), torch.eye(3).flip(0))


@pytest.mark.parametrize("capability", [80, 90])
@pytest.mark.parametrize(
    ("name", "with_totals"), [("whole blocks", False), ("one unit", True), ("ragged blocks", True)]
)
def test_it_compiles_without_tf32_and_fits_in_shared_memory(monkeypatch, tmp_path, capability, name, with_totals):
    from triton.backends.compiler import GPUTarget

    from charrec.nn import search_kernel

    # Triton compiles what the launcher asks for, for the GPU that this driver names, and launches nothing.
    driver = SimpleNamespace(
        get_current_device=lambda: f"sm_{capability}",
        get_current_stream=lambda device: 0,
        get_current_target=lambda: GPUTarget("cuda", capability, 32),
    )
    kernel, binaries = search_kernel._search_kernel, []

    def compile_only(*arguments, **options):
        binaries.append(kernel.warmup(*arguments, grid=(1,), **options))

    monkeypatch.setenv("TRITON_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr("triton.runtime.jit.driver", SimpleNamespace(active=driver))
    monkeypatch.setattr(type(kernel), "__getitem__", lambda self, grid: compile_only)
    search_kernel.launch_search(*CASES[name], with_totals)

    [binary] = binaries
    instructions = binary.asm["ptx"].partition(".file")[0]  # what follows names folders, such as this test's
    assert binary.asm["cubin"]
    assert f".target sm_{capability}" in instructions
    assert "fma.rn.f32" in instructions
    assert "tf32" not in instructions
    assert bool(re.search(r"\b(atom|red)\.global", instructions)) == with_totals
    assert binary.metadata.shared <= SHARED_BYTES


@pytest.mark.parametrize("name", CASES)
def test_the_kernel_agrees_with_float64_on_a_gpu(cuda, name):
    samples, units, repeats = make_cases(cuda)[name]
    with fused_search.force_path("kernel"):
        result = fused_search.search(samples, units, None, repeats, with_totals=True)

    assert_right(result, samples, units, repeats)


def test_the_kernel_passes_its_check_on_a_gpu(cuda, monkeypatch):
    monkeypatch.setattr(fused_search, "_verdicts", verdicts := fused_search._Verdicts())
    units = torch.randn(1024, 784, device=cuda)
    winners = torch.randint(1024, (2000,), device=cuda)
    samples = units[winners] + torch.randn(2000, 784, device=cuda) / 10

    assert fused_search.search(samples, units, eager_search, with_totals=True)[0].equal(winners)
    assert not verdicts.is_rejected
    assert len(verdicts.is_faster) == 1
