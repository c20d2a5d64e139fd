"""This module checks an argument that holds several strings, in whatever container a user keeps them."""

from typing import Any

from charrec.errors import CharrecError


def as_strings(items: Any, requirement: str) -> list[str]:
    """Return the strings of a flat iterable, such as a set, a generator, an array or a pandas Series.

    Anything else is refused, with a message that begins with `requirement`: "lexicon must be …".
    """
    if isinstance(items, bytes | bytearray | memoryview):
        raise CharrecError(f"{requirement}, not bytes; decode them first")

    # A DataFrame would otherwise pass for the names of its columns.
    dimensions = getattr(items, "ndim", 1)
    if dimensions != 1:
        raise CharrecError(f"{requirement}, not {type(items).__name__} with {dimensions} dimensions")

    try:
        iterator = iter(items)
    except TypeError:
        raise CharrecError(f"{requirement}, not {items!r:.60}") from None

    strings = []
    for item in iterator:
        if not isinstance(item, str):
            raise CharrecError(f"{requirement}, but it holds {item!r:.60}, which is not text")
        strings.append(str(item))  # NumPy gives a subclass, which shows in messages
    return strings
