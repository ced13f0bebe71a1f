"""Solvers of the normal equations of a data term and a prior."""
