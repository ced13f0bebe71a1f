"""Interpolation along traces, which lie on the last axis."""

import numpy as np
import scipy.fft

from .._core.typing import Array
from ..io import chunks
from ._energy import WORK_BYTES


def _bridged(traces: Array, missing: Array) -> tuple[Array, Array]:
    """Join the samples around each gap with a straight line, and hold the end values outward.

    Returns the bridged traces, and at each sample the length of its gap. A gap that reaches an end
    of its trace counts as infinite.
    """
    n = traces.shape[-1]
    time = np.arange(n)
    before = np.maximum.accumulate(np.where(missing, -1, time), axis=-1)
    after = np.minimum.accumulate(np.where(missing, n, time)[:, ::-1], axis=-1)[:, ::-1]
    lengths = np.where((before < 0) | (after == n), np.inf, after - before - 1)
    before, after = np.where(before < 0, after, before), np.where(after == n, before, after)
    first, last = (np.take_along_axis(traces, at.clip(0, n - 1), -1) for at in (before, after))
    return first + (last - first) * (time - before) / np.maximum(after - before, 1), lengths


def bridge_holes(data: Array, missing: Array, longest: int) -> None:
    """Draw straight lines across the gaps of up to ``longest`` samples inside traces, in place."""
    holed = np.argwhere(missing.any(axis=-1) & ~missing.all(axis=-1))
    for part in chunks(len(holed), WORK_BYTES * data.shape[-1]):
        nodes = tuple(holed[part].T)
        lines, lengths = _bridged(data[nodes], missing[nodes])
        data[nodes] = np.where(lengths <= longest, lines, data[nodes])


def delayed(data: Array, lags: Array, missing: Array) -> Array:
    """Delay each trace by a fraction of a sample. The ``missing`` samples stay as they are.

    A shift of phase leaves the spectrum of the noise as it is. Gaps are bridged, and the trace is
    mirrored, so that no edge rings.
    """
    out, n = data.copy(), data.shape[-1]
    late = np.argwhere(lags != 0)
    for part in chunks(len(late), WORK_BYTES * n):
        nodes = tuple(late[part].T)
        lines = _bridged(data[nodes], missing[nodes])[0]
        spectra = scipy.fft.rfft(np.hstack([lines, lines[:, ::-1]]))
        spectra *= np.exp(-2j * np.pi * scipy.fft.rfftfreq(2 * n) * lags[nodes][:, None])
        out[nodes] = np.where(missing[nodes], data[nodes], scipy.fft.irfft(spectra)[:, :n])
    return out
