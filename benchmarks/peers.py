"""Other methods for the same jobs. All take and return arrays with the vertical axis last."""

import contextlib
import os
import sys

import numpy as np
import pylops
import pyseistr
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


def isotropic_tikhonov(Op, y, dims):
    """Yield the models for weights that fall by factors of 2, each started from the last."""
    D, n = pylops.Gradient(dims, kind="forward"), Op.shape[1]
    gain = np.sum(Op.matvec(np.random.default_rng(0).choice([-1.0, 1.0], n)) ** 2) / n
    rhs, model = Op.rmatvec(y.ravel().astype(float)), np.zeros(n)
    for weight in gain * 2.0 ** np.arange(8, -13, -1):

        def normal(m, weight=weight):
            return Op.rmatvec(Op.matvec(m)) + weight * D.rmatvec(D.matvec(m))

        model = cg(LinearOperator((n, n), normal), rhs, model, rtol=1e-4, maxiter=60)[0]
        yield model.reshape(dims)
