"""Adapters for other packages. Import each by name, with its extra installed."""

from .cells import CellGrid

__all__ = ["CellGrid"]
