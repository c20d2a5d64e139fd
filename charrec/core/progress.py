"""Progress bars, on stderr."""

import logging

from tqdm import tqdm


def progress_bar(description: str, total: int, unit: str = " samples") -> tqdm:
    """A bar that shows on a terminal when charrec's logger is at INFO, as the command line sets it."""
    wanted = logging.getLogger("charrec").isEnabledFor(logging.INFO)
    return tqdm(desc=description, total=total, unit=unit, leave=False, disable=None if wanted else True)
