"""This module is the entry point of `python -m benchmarks.transfers`."""

from benchmarks.device.transfers import main

if __name__ == "__main__":
    raise SystemExit(main())
