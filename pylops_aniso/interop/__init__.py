"""Adapters for other packages. Import each by name, with its extra installed."""
