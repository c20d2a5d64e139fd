"""This package trains a classifier: it holds the one loop, augmentation, calibration and rejection training."""

__all__: list[str] = []
