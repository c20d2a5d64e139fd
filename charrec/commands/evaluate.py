"""`charrec evaluate`."""

import json
import logging
from argparse import Namespace

from charrec.data.sources import ReadOptions, read_sources
from charrec.errors import abridge, naming
from charrec.modelfile import load
from charrec.training.evaluation import evaluate

log = logging.getLogger(__name__)


def run(options: Namespace) -> int:
    recognizer = load(options.model, options.device)
    samples = read_sources(
        options.paths, ReadOptions(recognizer.labels, [options.size], options.encoding, "test", ink=options.ink)
    )
    samples = samples.aligned(recognizer.notes.get("headings"))
    with naming(", ".join(options.paths)):
        metrics = evaluate(recognizer, samples, options.min_confidence).metrics()
    if unseen := metrics["unseen_labels"]:
        log.warning("%d labels are unknown to the model and count as errors: %s", len(unseen), abridge(unseen))
    if options.json:
        print(json.dumps(metrics, ensure_ascii=False))
    else:
        kind = "synthetic " if samples.synthetic else ""
        print(f"accuracy {metrics['accuracy']:.2%} on {len(samples):,} {kind}samples, {metrics['rejected']:,} rejected")
        for font, rates in metrics["by_font"].items():
            print(f"  {font}: {rates['accuracy']:.2%}")
        for row in metrics["coverage"]:
            print(f"confidence ≥ {row['min_confidence']}: keeps {row['coverage']:.2%}, {row['accuracy']:.2%} right")
        if errors := [f"{label}→{read or '(rejected)'} ×{count}" for label, read, count in metrics["confusions"][:10]]:
            print("commonest errors:", ", ".join(errors))
    return int(bool(samples.unreadable))
