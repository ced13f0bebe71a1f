"""The compiled loops of the operators."""
