"""The files in a run's folder, beside the model file."""

import json
from pathlib import Path
from typing import Any

METRICS_FILE = "metrics.json"
REPORT_FILE = "report.html"
CHECKPOINT_FILE = "checkpoint.pt"  # until the run ends
ERROR_FILE = "error.txt"  # of a sweep's failed job; the first line is the cause
OVERRIDES_FILE = ".hydra/overrides.yaml"


def read_metrics(folder: Path) -> dict[str, Any]:
    return json.loads((folder / METRICS_FILE).read_text("utf-8"))
