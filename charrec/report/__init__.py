"""This package writes the HTML report of a run, and the summary of a sweep."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from charrec.report.page import write_report

__all__ = ["write_report"]


def __getattr__(name: str) -> Any:
    """Import `write_report` on first use, so that summarising a sweep does not wait for torch."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module("charrec.report.page"), name)
