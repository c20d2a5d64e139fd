"""This module is the entry point of `python -m benchmarks.host_share`."""

from benchmarks.device.host_share import main

if __name__ == "__main__":
    raise SystemExit(main())
