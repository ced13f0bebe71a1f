"""The first model of the adaptive method, and what it shows of the prior."""
