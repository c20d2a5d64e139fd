"""The error that bad input raises."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager


class CharrecError(ValueError):
    """Bad input or settings. The message names the file or key and the cause, and is shown as it is."""


class UnsuitableError(CharrecError):
    """A method cannot take this data. Where methods are compared, that is no failure."""


@contextmanager
def naming(source: object) -> Iterator[None]:
    """Report a refusal or an operating-system error inside the block as a fault of `source`."""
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
