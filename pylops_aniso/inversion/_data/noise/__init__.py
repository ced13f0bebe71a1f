"""Blind estimates of the noise in an image. `recorded` has the entry point."""
