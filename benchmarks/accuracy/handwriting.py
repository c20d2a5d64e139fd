"""This module measures the accuracy on handwritten capitals when some classes have very few samples."""

import numpy as np

import charrec
from benchmarks.bench import Bench, mean_percent
from benchmarks.pages import markdown_table


def rare_classes(bench: Bench) -> str:
    """Return a table of accuracies when every second letter has three samples, with and without class balancing.

    The test samples also come from the training file.
    """
    with np.load(bench.data / "nist_capitals" / "train.npz") as archive:
        images, labels = archive["images"], archive["labels"]
    random = np.random.default_rng(1)
    rows = [random.permutation(np.flatnonzero(labels == letter)) for letter in np.unique(labels)]
    test_rows, lines = [np.concatenate([each[-40:] for each in rows[half::2]]) for half in (0, 1)], []
    for name in ("kohonen_tuned", "ga_bp_tuned", "art_tuned", "csim_tuned", "chinese_print", "nearest", "cnn"):
        lines.append([f"`{name}`"])
        for common_count, balance in ((3, True), (100, False), (100, True)):
            train_rows = np.concatenate([each[: common_count if index % 2 else 3] for index, each in enumerate(rows)])
            overrides = ["fit.samples=0", f"trainer.balance={balance}", f"device={bench.device}"]
            model = charrec.fit(images[train_rows], labels[train_rows], experiment=name, overrides=overrides)
            lines[-1].append(
                " / ".join(mean_percent([model.evaluate(images[t], labels[t]).accuracy], 1) for t in test_rows)
            )
    return markdown_table(
        ["Rare / other letters", "Three of each", "100 of the others, not balanced", "… balanced"], lines
    )
