"""Handwritten capitals, of which some have very few samples."""

import numpy as np

import charrec
from benchmarks.bench import Bench, percent
from benchmarks.pages import table


def rare_classes(bench: Bench) -> str:
    """Every second letter has three samples. Those to test on are from the training file too."""
    with np.load(bench.data / "nist_capitals" / "train.npz") as archive:
        images, labels = archive["images"], archive["labels"]
    random = np.random.default_rng(1)
    rows = [random.permutation(np.flatnonzero(labels == letter)) for letter in np.unique(labels)]
    tests, lines = [np.concatenate([each[-40:] for each in rows[half::2]]) for half in (0, 1)], []
    for name in ("kohonen_tuned", "ga_bp_tuned", "art_tuned", "csim_tuned", "chinese_print", "nearest", "cnn"):
        lines.append([f"`{name}`"])
        for common, balance in ((3, True), (100, False), (100, True)):
            taken = np.concatenate([each[: common if place % 2 else 3] for place, each in enumerate(rows)])
            overrides = ["fit.samples=0", f"trainer.balance={balance}", f"device={bench.device}"]
            model = charrec.fit(images[taken], labels[taken], experiment=name, overrides=overrides)
            lines[-1].append(" / ".join(percent([model.evaluate(images[t], labels[t]).accuracy], 1) for t in tests))
    return table(["Rare / other letters", "Three of each", "100 of the others, not balanced", "… balanced"], lines)
