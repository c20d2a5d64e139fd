"""Accuracy and speed, beside the peers. Run from the checkout: `python -m benchmarks.speed --help`."""
