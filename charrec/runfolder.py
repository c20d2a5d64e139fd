"""The files in a run's folder."""

MODEL_FILE = "model.safetensors"
METRICS_FILE = "metrics.json"
REPORT_FILE = "report.html"
CHECKPOINT_FILE = "checkpoint.pt"  # until the run ends
ERROR_FILE = "error.txt"  # of a sweep's failed job; the first line is the cause
OVERRIDES_FILE = ".hydra/overrides.yaml"
