"""These helpers write the folders of finished jobs, as a sweep or a benchmark would leave them."""

import csv
import json


def write_job(folder, *overrides, epochs=2, **metrics):
    """Write a job's overrides and its metrics.json, in which `metrics` replace the defaults. Return the folder."""
    (folder / ".hydra").mkdir(parents=True)
    (folder / ".hydra/overrides.yaml").write_text(json.dumps(overrides, ensure_ascii=False), "utf-8")

    history = [{"stage": "map", "epoch": n, "seconds": 0.1, "error": 1 / n} for n in range(1, epochs + 1)]
    defaults = {"accuracy": 0.5, "training_seconds": 2.0, "model_bytes": 1000, "synthetic": False, "history": history}
    (folder / "metrics.json").write_text(json.dumps(defaults | {"noise": [], "method": {}} | metrics))
    return folder


def write_answers(folder, correct):
    """Write an answers.csv in which each sample is right or wrong as `correct` says."""
    with (folder / "answers.csv").open("w", encoding="utf-8-sig", newline="") as file:
        writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
        writer.writerow(["sample", "label", "answer", "confidence", "correct"])
        writer.writerows([f'a,"{number}"\n.png', "啊", "啊", 0.5, int(flag)] for number, flag in enumerate(correct))


def write_benchmark_job(folder, name, device="cpu", accuracy=0.9, seconds=8.0, **metrics):
    """Write the job of the experiment `name` into a benchmark's folder."""
    defaults = {
        "validation_accuracy": accuracy,
        "samples": 1000,
        "seconds": {"reading": 1, "training": seconds, "testing": 1},
        "pictures_per_second": 80_000 / seconds,
        "latency_seconds": 0.002,
        "peak_bytes": 1.2e9,
    }
    overrides = f"experiment={name}", f"device={device}"
    return write_job(folder / f"{name}-{device}", *overrides, accuracy=accuracy, **defaults | metrics)
