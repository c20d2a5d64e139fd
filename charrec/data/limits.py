"""Limits on what a data file may declare, all well above real use. docs/data.md lists them."""

from charrec.errors import CharrecError

MAX_SAMPLES = 10_000_000  # all of HCL2000 is 3.8 million
MAX_SIDE = 8192  # pixels
MAX_WHOLE_BYTES = 2**29  # of anything that is held in memory at once
MAX_EXPANDED_BYTES = 2**36
MAX_EXPANSION = 700  # sparse scans reach about 100, and a run of zeros 1,030
_HARMLESS_BYTES = 2**26  # so little may expand at any ratio


def check_samples(count: int) -> None:
    if count > MAX_SAMPLES:
        raise CharrecError(f"{count:,} samples are past the limit of {MAX_SAMPLES:,}")


def check_sides(height: int, width: int) -> None:
    if not (0 < height <= MAX_SIDE and 0 < width <= MAX_SIDE):
        raise CharrecError(f"declares {width:,}×{height:,} pixels, but the limit is 1 to {MAX_SIDE:,} a side")


def check_whole(size: int) -> None:
    if size > MAX_WHOLE_BYTES:
        raise CharrecError(f"{size:,} bytes are past the limit of {MAX_WHOLE_BYTES:,} for reading at once")


def check_expansion(packed: int, expanded: int) -> None:
    limit = min(MAX_EXPANDED_BYTES, max(_HARMLESS_BYTES, packed * MAX_EXPANSION))
    if expanded > limit:
        raise CharrecError(f"would expand from {packed:,} to {expanded:,} bytes, past the limit of {limit:,}")
