"""This package generates synthetic lines and pages, on which the line recogniser and the text detector train.

A kind of print that the networks misread is added here, rather than mended by a rule in the page reader.

The bare numbers in this package are the probabilities and the ranges of what is drawn. None of them is a threshold.
A seed fixes a picture only as long as the random draws keep their order.
"""

__all__: list[str] = []
