"""`charrec evaluate`."""

import json
import logging
from argparse import Namespace

from charrec.data.arrays import labelled
from charrec.data.sources import ReadOptions
from charrec.errors import abridge, naming
from charrec.evaluation import evaluate
from charrec.modelfile import load

log = logging.getLogger(__name__)


def run(options: Namespace) -> int:
    recognizer = load(options.model, options.device)
    reading = ReadOptions(
        recognizer.labels,
        [options.size],
        options.encoding,
        "test",
        ink=options.ink,
        ignore=options.ignore,
        headings=recognizer.notes.get("headings"),
    )
    samples = labelled(options.paths, None, reading)
    with naming(", ".join(options.paths)):
        evaluation = evaluate(recognizer, samples, options.min_confidence)
    metrics, answers = evaluation.metrics(), evaluation.answers() if options.list else []
    if unseen := metrics["unseen_labels"]:
        log.warning("%d labels are unknown to the model and count as errors: %s", len(unseen), abridge(unseen))
    if options.json:
        listed = {"answers": [answer._asdict() for answer in answers]} if options.list else {}
        print(json.dumps(metrics | listed, ensure_ascii=False))
    else:
        for path, label, text, confidence in answers:
            print(
                path, label, text or "(rejected)", f"{confidence:.3f}", "right" if text == label else "wrong", sep="\t"
            )
        kind = "synthetic " if samples.synthetic else ""
        print(f"accuracy {metrics['accuracy']:.2%} on {len(samples):,} {kind}samples, {metrics['rejected']:,} rejected")
        for font, rates in metrics["by_font"].items():
            print(f"  {font}: {rates['accuracy']:.2%}")
        for row in metrics["coverage"]:
            print(f"confidence ≥ {row['min_confidence']}: keeps {row['coverage']:.2%}, {row['accuracy']:.2%} right")
        if errors := [f"{label}→{read or '(rejected)'} ×{count}" for label, read, count in metrics["confusions"][:10]]:
            print("commonest errors:", ", ".join(errors))
    return int(bool(samples.unreadable))
