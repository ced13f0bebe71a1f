"""Explicit vectors for the kernels, and the cosine transform that is written with them."""
