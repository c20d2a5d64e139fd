"""This module limits the sizes that a data file may declare, all well above real use. docs/data.md lists them."""

from charrec.errors import CharrecError

MAX_SAMPLES = 10_000_000  # all of HCL2000 is 3.8 million
MAX_SIDE = 8192  # pixels
MAX_READ_BYTES = 2**29  # of anything that is held in memory at once
MAX_EXPANDED_BYTES = 2**36
MAX_COMPRESSION_RATIO = 700  # sparse scans reach about 100, and a run of zeros 1,030
_ALWAYS_ALLOWED_BYTES = 2**26  # so little may expand at any ratio


def check_sample_count(count: int) -> None:
    """Refuse more than `MAX_SAMPLES` samples."""
    if count > MAX_SAMPLES:
        raise CharrecError(f"{count:,} samples are past the limit of {MAX_SAMPLES:,}")


def check_image_size(height: int, width: int) -> None:
    """Refuse an image that is empty, or has a side of more than `MAX_SIDE` pixels."""
    if not (0 < height <= MAX_SIDE and 0 < width <= MAX_SIDE):
        raise CharrecError(f"declares {width:,}×{height:,} pixels, but the limit is 1 to {MAX_SIDE:,} a side")


def check_read_size(size: int) -> None:
    """Refuse to read more than `MAX_READ_BYTES` into memory at once."""
    if size > MAX_READ_BYTES:
        raise CharrecError(f"{size:,} bytes are past the limit of {MAX_READ_BYTES:,} for reading at once")


def check_expansion(compressed: int, expanded: int) -> None:
    """Refuse compressed data that would expand as a decompression bomb does. Both sizes are in bytes."""
    limit = min(MAX_EXPANDED_BYTES, max(_ALWAYS_ALLOWED_BYTES, compressed * MAX_COMPRESSION_RATIO))
    if expanded > limit:
        raise CharrecError(f"would expand from {compressed:,} to {expanded:,} bytes, past the limit of {limit:,}")
