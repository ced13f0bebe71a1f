"""The model of the noise, its inverse covariance, and blind estimates of it from an image.

This package serves the jobs, and has no public names.
"""
