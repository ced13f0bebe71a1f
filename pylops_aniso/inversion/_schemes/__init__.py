"""The two methods, as parts of the alternating loop."""
