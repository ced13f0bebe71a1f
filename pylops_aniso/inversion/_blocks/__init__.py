"""The jobs on an image that is too large for memory, in overlapping blocks."""
