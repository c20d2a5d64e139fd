"""`charrec evaluate` measures a model's accuracy on labelled data."""

import logging
from argparse import Namespace
from typing import Any

from charrec.commands.console import print_json, print_row
from charrec.data.sources import ReadOptions
from charrec.errors import abridge, error_prefix
from charrec.inference.evaluation import TOP_K_METRICS, Answer, Evaluation
from charrec.inference.restriction import make_restriction
from charrec.inference.robustness import Condition, evaluate_distorted
from charrec.ocr.training.line_cutting import cut_lines
from charrec.recognizer.model_file import load
from charrec.recognizer.scoring import evaluate_data

log = logging.getLogger(__name__)

_LEVEL_FORMATS = {"noise": "noise {:g}", "rotation": "rotation {:g}°", "blur": "blur {:g} px"}  # by kind of distortion


def run(options: Namespace) -> int:
    """Run the command, and return its exit status, which is 1 if any file could not be read."""
    levels = [(kind, level) for kind in _LEVEL_FORMATS for level in getattr(options, kind)]
    conditions = [Condition(**{kind: level}, seed=options.seed) for kind, level in levels]

    recognizer = load(options.model, options.device)
    with error_prefix("--characters"):
        restriction = make_restriction(recognizer, options.characters, options.encoding)

    read_options = ReadOptions(
        restriction.labels if restriction else recognizer.labels,
        [options.size],
        options.encoding,
        "test",
        ink=options.ink,
        ignore=options.ignore,
        headings=recognizer.notes.get("headings"),
        cut_lines=cut_lines,
    )
    min_confidence = options.min_confidence
    evaluation = evaluate_data(
        recognizer, options.paths, None, read_options, min_confidence, to_distort=bool(levels), restriction=restriction
    )

    metrics = evaluation.metrics()
    if levels:
        metrics["synthetic_distortions"] = [
            _distortion_row(
                kind, level, evaluate_distorted(recognizer, evaluation, condition, min_confidence, restriction)
            )
            for (kind, level), condition in zip(levels, conditions, strict=True)
        ]

    answers = evaluation.answers() if options.list else []
    if unseen := metrics["unseen_labels"]:
        log.warning("%d labels are unknown to the model and count as errors: %s", len(unseen), abridge(unseen))
    if restriction and (excluded := sorted(set(evaluation.samples.labels).difference(restriction.labels, unseen))):
        log.warning("%d labels are not among --characters and count as errors: %s", len(excluded), abridge(excluded))

    if options.json:
        listed = {"answers": [answer._asdict() for answer in answers]} if options.list else {}
        print_json(metrics | listed)
    else:
        _print_answers(answers, evaluation)
        _print_metrics(metrics)
        _print_distortions(metrics.get("synthetic_distortions", []))
    return int(bool(metrics["unreadable"]))


def _distortion_row(kind: str, level: float, evaluation: Evaluation) -> dict[str, Any]:
    """Return the accuracies at one level of one kind of distortion, ready for JSON."""
    metrics = evaluation.metrics()
    kept = {key: metrics[key] for key in (*TOP_K_METRICS, "rejected")}
    return {"kind": kind, "level": level, **evaluation.rates(), **kept}


def _print_answers(answers: list[Answer], evaluation: Evaluation) -> None:
    for answer in answers:
        verdict = "right" if evaluation.is_right(answer) else "wrong"
        print_row(answer.path, answer.label, answer.text or "(rejected)", f"{answer.confidence:.3f}", verdict)


def _print_metrics(metrics: dict[str, Any]) -> None:
    accuracy = f"accuracy {metrics['accuracy']:.2%}"
    count = f"{metrics['samples']:,}"
    if "lines" in metrics:
        print(f"{accuracy} on {count} characters in {metrics['lines']:,} lines; words {metrics['word_accuracy']:.2%}")
    else:
        print(f"{accuracy} on {count} {'synthetic ' * metrics['synthetic']}samples, {metrics['rejected']:,} rejected")
        print(_format_top_k(metrics))

    for font, rates in metrics["by_font"].items():
        print_row(f"  {font}: {rates['accuracy']:.2%}")
    for row in metrics["coverage"]:
        print(f"confidence ≥ {row['min_confidence']}: keeps {row['coverage']:.2%}, {row['accuracy']:.2%} right")

    nothing = "(nothing)" if "lines" in metrics else "(rejected)"
    shown = {" ": "(space)", "": nothing, None: nothing}
    errors = [
        f"{shown.get(label, label)}→{shown.get(read, read)} ×{n}" for label, read, n in metrics["confusions"][:10]
    ]
    if errors:
        print_row(f"commonest errors: {', '.join(errors)}")


def _print_distortions(rows: list[dict[str, Any]]) -> None:
    if rows:
        print("under synthetic distortions:")
    for row in rows:
        level = _LEVEL_FORMATS[row["kind"]].format(row["level"])
        print(f"  {level}: accuracy {row['accuracy']:.2%}, {_format_top_k(row)}, {row['rejected']:,} rejected")


def _format_top_k(metrics: dict[str, Any]) -> str:
    return ", ".join(f"top-{k} {metrics[name]:.2%}" for name, k in TOP_K_METRICS.items())
