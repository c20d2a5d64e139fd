"""The direction of imports, and that importing is harmless."""

import os
import platform
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

import charrec

IMPORT_EVERYTHING = """
import importlib, logging, os, pkgutil
import matplotlib.figure, numpy, PIL.Image, sklearn, torch

def state():
    return (
        dict(os.environ), dict(matplotlib.rcParams), PIL.Image.MAX_IMAGE_PIXELS, logging.root.handlers[:],
        numpy.geterr(), torch.get_num_threads(), torch.is_grad_enabled(), torch.get_rng_state().tolist(),
    )

before = state()
import charrec
for module in pkgutil.walk_packages(charrec.__path__, "charrec."):
    if module.name not in ("charrec.__main__", "charrec.nn.search_kernel"):  # Triton may not be installed
        importlib.import_module(module.name)
assert state() == before
"""
# glibc gives a large block a mapping of its own, until its threshold is raised. `hblks` counts those mappings.
MAPS_LARGE_BLOCKS = """
import ctypes

class Statistics(ctypes.Structure):
    _fields_ = [("before", ctypes.c_int * 3), ("hblks", ctypes.c_int), ("after", ctypes.c_int * 6)]

statistics = ctypes.CDLL(None).mallinfo
statistics.restype = Statistics
count = statistics().hblks
block = bytes(30 * 2**20)
print(statistics().hblks > count)
"""


def python(script):
    # Not this process's environment, in which commands have been run.
    variables = {key: value for key, value in os.environ.items() if not key.startswith(("OMP_W", "GOMP", "HYDRA"))}
    return subprocess.run([sys.executable, "-c", script], env=variables, stdout=subprocess.PIPE, check=True).stdout


def test_imports_run_one_way_and_never_in_a_circle():
    # In another process, since the linter switches off every logger that it finds.
    contracts = str(Path(__file__).parents[1] / "pyproject.toml")
    assert b" 0 broken" in python(
        f"from importlinter.cli import lint_imports; lint_imports({contracts!r}, no_cache=True)"
    )


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="it asks glibc's allocator")
def test_importing_changes_nothing_for_the_process_and_only_a_command_tunes_the_allocator():
    assert python(IMPORT_EVERYTHING + MAPS_LARGE_BLOCKS) == b"True\n"
    command = "from charrec.commands.process import run_command; run_command(int)"
    assert python(command + MAPS_LARGE_BLOCKS) == b"False\n"


@pytest.mark.parametrize("name", ["accuracy.__main__", "papers", "speed.__main__"])
def test_the_benchmarks_find_what_they_import(name):
    assert callable(import_module(f"benchmarks.{name}").main)


def test_a_bare_import_reaches_the_public_modules_and_needs_no_torch():
    script = "import sys, charrec; charrec.cli.main, charrec.train.main, charrec.job; print('torch' in sys.modules)"
    assert python(script) == b"False\n"

    # Not in that process, which would then wait for torch.
    for name in ("nn", "report", "sklearn"):
        assert charrec.__getattr__(name) is import_module(f"charrec.{name}")


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="it asks GNU's OpenMP")
@pytest.mark.parametrize(("chosen", "spins"), [({}, "1000"), ({"OMP_WAIT_POLICY": "PASSIVE"}, "0")])
def test_threads_wait_briefly_unless_the_user_has_chosen(chosen, spins):
    script = f"""
import os
os.dup2(1, 2)
os.environ.update({chosen}, OMP_DISPLAY_ENV="verbose")
import charrec
charrec.load
assert "GOMP_SPINCOUNT" not in os.environ
"""
    assert f"GOMP_SPINCOUNT = '{spins}'" in python(script).decode()
