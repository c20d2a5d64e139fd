"""This module is the entry point of `python -m benchmarks.page_share`."""

from benchmarks.device.page_share import main

if __name__ == "__main__":
    raise SystemExit(main())
