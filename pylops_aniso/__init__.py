"""Local anisotropic Tikhonov regularization for PyLops."""
