"""This module reads speed.json, which holds each case's rows with the inputs that they were measured on."""

import json
import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from benchmarks import typefaces
from benchmarks.inputs import describe_differences, file_stamps
from benchmarks.speed.harness import Case, Setup

log = logging.getLogger("charrec.benchmarks")  # the commands show only charrec's log


def case_inputs(case: Case, setup: Setup) -> dict[str, Any]:
    """Return the inputs on which the results of `case` depend, apart from the machine."""
    data = [setup.data / case.data] if case.data and setup.data else []
    fonts = [file for name in typefaces.CHINESE.values() for file in setup.fonts.rglob(name)] if case.uses_fonts else []
    return {
        "repeats": setup.repeats,
        "patience": setup.patience,
        "data files": file_stamps(data),
        "fonts": file_stamps(fonts),
    }


def load_reusable_results(path: Path, machine: str, cases: Mapping[str, Case], setup: Setup) -> dict[str, Any]:
    """Return the results saved at `path` that were measured on this machine and from the same inputs.

    A run of only some cases thus keeps the results of the others.
    """
    saved = json.loads(path.read_text("utf-8")) if path.exists() else {"cases": {}}

    reusable_cases = {}
    for name, result in saved["cases"].items():
        if name not in cases:
            continue
        recorded = {"machine": saved["machine"], **result.get("inputs", {})}
        current = {"machine": machine, **case_inputs(cases[name], setup)}
        if setup.data is None:  # no other folder is asked for, so the recorded files need only be as they were
            current["data files"] = file_stamps(map(Path, recorded.get("data files", ())))

        if changed := describe_differences(recorded, current):
            log.warning("the earlier result of %s differs in its %s, so it is left out until it is run", name, changed)
        else:
            reusable_cases[name] = result

    return {"machine": machine, "cases": reusable_cases}
