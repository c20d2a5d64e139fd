"""What training and adding characters share: distorted samples, and judges of fit."""

__all__: list[str] = []
