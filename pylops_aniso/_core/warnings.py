"""The package's warning classes."""


class ConvergenceWarning(UserWarning):
    """A solver ran out of iterations. Its result is usable, but has not settled."""
