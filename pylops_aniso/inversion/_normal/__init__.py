"""The normal equations of a data term and a prior, and their solvers."""
