"""This module defines the errors that bad input raises, and helps to word their messages."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager


class CharrecError(ValueError):
    """The input or the settings are bad. The message names the file or key and the cause, and is shown as it is."""


class UnsuitableError(CharrecError):
    """A method cannot take this data. A sweep that compares methods skips it, and does not fail."""


class NotTrainedError(CharrecError, AttributeError):
    """A model or a feature step was used before it had learned its state."""


@contextmanager
def error_prefix(source: object) -> Iterator[None]:
    """Raise any `CharrecError` or `OSError` of the block as a `CharrecError` whose message begins with `source`."""
    try:
        yield
    except CharrecError as error:
        raise CharrecError(f"{source}: {error}") from error
    except OSError as error:
        raise CharrecError(f"{source}: {error.strerror or error}") from error


def abridge(items: Sequence[str], limit: int = 20, separator: str = " ") -> str:
    """List the first few items for a message, and count the rest."""
    rest = f" and {len(items) - limit:,} more" if len(items) > limit else ""
    return separator.join(items[:limit]) + rest
