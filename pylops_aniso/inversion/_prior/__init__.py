"""The regularizer of the adaptive method, as a list of weighted terms."""
