"""Other methods for the same jobs. All take and return arrays with the vertical axis last."""

import contextlib
import itertools
import os
import sys

import numpy as np
import pylops
import pyseistr
from numpy.lib.stride_tricks import sliding_window_view
from scipy.interpolate import LinearNDInterpolator, NearestNDInterpolator
from scipy.sparse.linalg import LinearOperator, cg


@contextlib.contextmanager
def quiet():
    """Silence pyseistr, whose C code prints whatever it is told."""
    sys.stdout.flush()
    saved = os.dup(1)
    with open(os.devnull, "w") as nowhere:
        os.dup2(nowhere.fileno(), 1)
        try:
            yield
        finally:
            sys.stdout.flush()
            os.dup2(saved, 1)
            os.close(saved)


def time_first(data):
    return np.ascontiguousarray(np.moveaxis(data, -1, 0), np.float32)


def block_matching(data, noise_std):
    import bm3d
    import bm4d

    return bm3d.bm3d(data, noise_std) if data.ndim == 2 else bm4d.bm4d(data, noise_std)


def _predicted(slices, length, damping):
    """Predict each trace from ``length`` on either side. ``slices`` is frequencies by traces."""
    runs = sliding_window_view(slices, length + 1, axis=-1)
    # A plane wave obeys the same filter backwards, once conjugated, so both ways share one fit.
    rows = np.concatenate([runs, runs[..., ::-1].conj()], axis=1)
    before, target = rows[..., :-1], rows[..., -1:]
    adjoint = before.conj().swapaxes(1, 2)
    normal = adjoint @ before
    power = np.trace(normal, axis1=1, axis2=2).real[:, None, None] / length
    normal += (damping * power + np.finfo(float).tiny) * np.eye(length)
    filters = np.linalg.solve(normal, adjoint @ target)
    forward, backward = np.split((before @ filters)[..., 0], 2, axis=1)
    total, count = np.zeros_like(slices), np.zeros(slices.shape[1])
    for part, values in (slice(length, None), forward), (slice(-length), backward.conj()):
        total[:, part] += values
        count[part] += 1
    return total / count


def fx_deconvolution(data, window=(32, 64), length=4, damping=0.01):
    """Canales' prediction filter, in tapered windows of traces by samples that overlap by half.

    A cube is filtered along each lateral axis in turn.
    """
    if data.ndim == 3:
        for _ in range(2):
            lines = [fx_deconvolution(line, window, length, damping) for line in data]
            data = np.stack(lines, axis=1)
        return data
    nx, nz = window = np.minimum(window, data.shape)
    taper = np.outer(*(np.hanning(n + 2)[1:-1] for n in window))
    starts = [{*range(0, n - w, w // 2), n - w} for n, w in zip(data.shape, window, strict=True)]
    total, weight = np.zeros(data.shape), np.zeros(data.shape)
    for x, z in itertools.product(*starts):
        part = np.s_[x : x + nx, z : z + nz]
        slices = np.fft.rfft(data[part].astype(float), 2 * nz).T
        total[part] += (
            taper * np.fft.irfft(_predicted(slices, min(length, nx // 2), damping).T)[:, :nz]
        )
        weight[part] += taper
    return total / weight


def fx_trials(data):
    """Yield f-x deconvolutions over the settings that a processor would try."""
    for traces, samples, length in itertools.product((16, 32, 64), (32, 64), (2, 4, 8)):
        if length <= traces // 4:
            for damping in 0.01, 0.3:
                yield fx_deconvolution(data, (traces, samples), length, damping)


@quiet()
def pyseistr_slopes(data, rect, known=None):
    volume = time_first(data)
    mask = None if known is None else time_first(np.broadcast_to(known[..., None], data.shape))
    if data.ndim == 2:
        return [pyseistr.dip2dc(volume, rect=[rect, rect, 1], verb=0, mask=mask)]
    return pyseistr.dip3dc(volume, rect=[rect] * 3, verb=0, mask=mask)


@quiet()
def pyseistr_denoise(data, slopes, radius):
    if data.ndim == 2:
        return pyseistr.somean2dc(time_first(data), *slopes, radius, 2, 0.01, verb=0).T
    return np.moveaxis(
        pyseistr.somean3dc(time_first(data), *slopes, radius, radius, 0.01, 2), 0, -1
    )


@quiet()
def pyseistr_interpolate(data, known, slopes):
    mask = time_first(np.broadcast_to(known[..., None], data.shape))
    fill = pyseistr.soint2dc if data.ndim == 2 else pyseistr.soint3dc
    filled = fill(time_first(data), mask, *slopes, order=2, niter=60, verb=0)
    return np.moveaxis(filled.reshape(mask.shape), 0, -1)


def linear_interpolation(data, known):
    if data.ndim == 2:
        x = np.arange(len(data))
        return np.transpose([np.interp(x, x[known], row[known]) for row in data.T])
    points, wanted = np.argwhere(known), np.argwhere(np.ones_like(known))
    inside = LinearNDInterpolator(points, data[known])(wanted)
    outside = NearestNDInterpolator(points, data[known])(wanted)
    return np.where(np.isnan(inside), outside, inside).reshape(data.shape)


def isotropic_tikhonov(Op, y, dims, order):
    """Yield the models for weights that fall by factors of 2, each started from the last.

    The ``order`` is 0 to penalize the model's norm, 1 its gradient and 2 its Laplacian.
    """
    D, n = pylops.Gradient(dims, kind="forward"), Op.shape[1]
    gain = np.sum(Op.matvec(np.random.default_rng(0).choice([-1.0, 1.0], n)) ** 2) / n
    rhs, model = Op.rmatvec(y.ravel().astype(float)), np.zeros(n)
    for weight in gain * 2.0 ** np.arange(8, -13, -1):

        def normal(m, weight=weight):
            rough = m
            for _ in range(order):
                rough = D.rmatvec(D.matvec(rough))
            return Op.rmatvec(Op.matvec(m)) + weight * rough

        model = cg(LinearOperator((n, n), normal), rhs, model, rtol=1e-4, maxiter=60)[0]
        yield model.reshape(dims)
