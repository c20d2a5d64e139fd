"""The speed benchmarks, a file for each kind of work."""
