"""IBM hexadecimal floats: a sign, a 7-bit power of 16 offset by 64, and a 24-bit fraction.

Old files hold unnormalized fractions, zeros among them, which segyio decodes to wrong numbers.
"""

import numpy as np

from .._core.typing import Array

LARGEST = np.finfo(np.float32).max  # what all larger IBM floats decode to
# Value of the fraction's last bit, for each leading byte.
_UNIT = np.outer([1.0, -1.0], 16.0 ** (np.arange(128) - 70)).ravel()


def from_ibm(words: Array) -> Array:
    """Decode 32-bit words to float32: exactly, or to zero or `LARGEST` outside its range."""
    values = (words & 0xFFFFFF) * _UNIT[words >> 24]
    return np.asarray(np.clip(values, -LARGEST, LARGEST, out=values), np.float32)


def to_ibm(values: Array) -> Array:
    """Encode values as 32-bit words, rounding to nearest."""
    values = values.astype(np.float32, copy=False)
    if not np.isfinite(values).all():
        raise ValueError("IBM floats cannot hold NaN or infinity")
    fraction, power = np.frexp(np.abs(values))
    power16 = (power + 3) >> 2
    # Rounding happens only where the fraction has leading zeros, so it cannot overflow.
    bits = np.rint(np.ldexp(fraction, 24 + power - 4 * power16)).astype(np.uint32)
    lead = (power16 + 64 + 128 * (values < 0)).astype(np.uint32)
    return np.where(values == 0, 0, lead << 24 | bits)
