"""speed.json: the rows of each case, with the inputs that they were measured on."""

import json
import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from benchmarks import typefaces
from benchmarks.inputs import differences, stamps
from benchmarks.speed.harness import Case, Setup

log = logging.getLogger("charrec.benchmarks")  # the commands show only charrec's log


def inputs_of(case: Case, setup: Setup) -> dict[str, Any]:
    """What its rows depend on, apart from the machine."""
    data = [setup.data / case.data] if case.data and setup.data else []
    fonts = [file for name in typefaces.CHINESE.values() for file in setup.fonts.rglob(name)] if case.uses_fonts else []
    return {"repeats": setup.repeats, "patience": setup.patience, "data files": stamps(data), "fonts": stamps(fonts)}


def earlier_results(path: Path, machine: str, cases: Mapping[str, Case], setup: Setup) -> dict[str, Any]:
    """A run of some cases keeps the others, if they were measured on this machine and from the same inputs."""
    saved = json.loads(path.read_text("utf-8")) if path.exists() else {"cases": {}}

    kept = {}
    for name, result in saved["cases"].items():
        if name not in cases:
            continue
        recorded = {"machine": saved["machine"], **result.get("inputs", {})}
        wanted = {"machine": machine, **inputs_of(cases[name], setup)}
        if setup.data is None:  # no other folder is asked for, so the recorded files need only be as they were
            wanted["data files"] = stamps(map(Path, recorded.get("data files", ())))

        if changed := differences(recorded, wanted):
            log.warning("the earlier result of %s differs in its %s, so it is left out until it is run", name, changed)
        else:
            kept[name] = result

    return {"machine": machine, "cases": kept}
