"""Training the judge, which rejects pictures that are no character of the set."""

__all__: list[str] = []
