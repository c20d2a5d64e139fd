"""This package connects charrec to Hydra: overrides, configs, jobs, sweeps and resuming."""

__all__: list[str] = []
