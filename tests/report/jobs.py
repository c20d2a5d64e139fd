"""The folder of a finished job, as a sweep would leave it."""

import json


def job(folder, *overrides, epochs=2, **metrics):
    (folder / ".hydra").mkdir(parents=True)
    (folder / ".hydra/overrides.yaml").write_text(json.dumps(overrides, ensure_ascii=False), "utf-8")
    history = [{"stage": "map", "epoch": n, "seconds": 0.1, "error": 1 / n} for n in range(1, epochs + 1)]
    usual = {"accuracy": 0.5, "training_seconds": 2.0, "model_bytes": 1000, "synthetic": False, "history": history}
    (folder / "metrics.json").write_text(json.dumps(usual | {"noise": [], "method": {}} | metrics))
    return folder
