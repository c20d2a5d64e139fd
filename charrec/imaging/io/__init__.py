"""This package decodes image files, PDF pages, PIL images, arrays and tensors to grey levels. It needs no torch."""

__all__: list[str] = []
