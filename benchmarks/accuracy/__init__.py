"""This package measures the presets' accuracy for docs/results.md, with a module for each kind of data."""
