"""The choice of the weights of the prior."""
