"""This package checks the five papers' claims against finished studies, and redraws their tables and figures.

conf/claims.yaml states the claims. Each paper's module lists the functions of its `TABLES` and its `FIGURES`.
"""

__all__: list[str] = []
