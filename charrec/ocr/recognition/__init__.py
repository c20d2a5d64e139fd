"""This package turns the band of a line into text, by CTC decoding, classification and rescoring with a lexicon."""

__all__: list[str] = []
