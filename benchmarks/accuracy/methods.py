"""Every method on the same real data, as `charrec benchmark` measures it."""

from benchmarks.bench import Bench
from benchmarks.runs import Runs

_FILES = {"mnist": ("mnist", ""), "hwdb": ("hwdb160", ".npz")}
_VALIDATION = "trainer.validation=0.03"  # a thousand samples or so, and as much as the handwriting presets hold out


def first_seed(bench: Bench, data: str) -> Runs:
    return bench.run(f"benchmark-{data}", *bench.files(*_FILES[data]), _VALIDATION, "seed=0", subcommand="benchmark")
