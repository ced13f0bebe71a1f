"""The data term: which data count, and how much noise each holds."""
