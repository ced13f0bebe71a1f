"""The package's warning classes."""


class ConvergenceWarning(UserWarning):
    """A solver ran out of iterations. Its result is usable, but has not settled."""


class ValidationWarning(UserWarning):
    """Data that were held out of an inversion speak against its result."""
