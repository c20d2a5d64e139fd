"""The stream of samples that a stage learns from: distorted copies, with rare classes made up for."""

__all__: list[str] = []
