"""Reading lines and pages with a recogniser of single characters."""

__all__: list[str] = []
