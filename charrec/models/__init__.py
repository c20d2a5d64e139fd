"""The methods, one a file, and the baselines."""

__all__: list[str] = []
