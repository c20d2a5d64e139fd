"""This package detects the lines of text in a picture, and cuts each one out as a level band."""

__all__: list[str] = []
