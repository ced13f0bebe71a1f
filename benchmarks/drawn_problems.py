"""Problems whose earth, operator, noise and units are drawn from a seed."""

from dataclasses import dataclass

import numpy as np
import pylops
import recorded_noise
import scipy.sparse
from drawn_earths import beds, bodies, gather, gradients, medium, reflections, ricker, smooth_field
from pylops import signalprocessing as sp
from scipy.ndimage import gaussian_filter1d


@dataclass
class Drawn:
    """A problem. Its error is scored after the ``gain``, in the samples that are ``live``."""

    labels: dict[str, str]
    truth: np.ndarray
    data: np.ndarray
    Op: pylops.LinearOperator | None = None
    known: np.ndarray | None = None
    noise_std: float = 0.0
    gain: np.ndarray | float = 1.0
    live: np.ndarray | bool = True

    def score(self, model):
        signal, error = self.truth - self.truth.mean(), model - self.truth
        weight = self.gain * self.live
        return 10 * np.log10(np.sum((weight * signal) ** 2) / np.sum((weight * error) ** 2))


def _pick(rng, *choices):
    return choices[rng.integers(len(choices))]


def _shape(rng, section, cube):
    """Draw a section, or one time in five a cube, of about these shapes."""
    shape = cube if rng.random() < 0.2 else section
    return tuple(int(n * rng.uniform(0.8, 1.25)) for n in shape)


def _earth(rng, shape, *kinds):
    kind = _pick(rng, *kinds)
    image = kind(rng, shape)
    return image / image.std(), {"earth": kind.__name__, "axes": f"{len(shape)}D"}


def _at_level(rng, noise, signal, least_db, most_db):
    return noise / noise.std() * signal.std() * 10 ** (-rng.uniform(least_db, most_db) / 20)


# The colour of the noise, its level, and what is added to it


def white(rng, shape):
    return rng.standard_normal(shape)


def low_pass(rng, shape):
    return gaussian_filter1d(white(rng, shape), rng.uniform(0.7, 2))


def even(rng, shape):
    return 1.0


def with_depth(rng, shape):
    return np.geomspace(1, rng.uniform(2, 10), shape[-1])


def by_patch(rng, shape):
    return np.exp(rng.uniform(0.3, 0.8) * smooth_field(rng, shape, max(shape) / 8))


def by_trace(rng, shape):
    traces = (*shape[:-1], 1)
    is_bad = rng.random(traces) < rng.uniform(0, 0.06)
    return rng.lognormal(0, rng.uniform(0, 0.6), traces) * np.where(is_bad, rng.uniform(3, 10), 1)


def bursts(rng, shape):
    field = smooth_field(rng, shape, [0] * (len(shape) - 1) + [rng.uniform(6, 20)])
    return np.where(field > rng.uniform(1.8, 2.4), rng.uniform(4, 12), 1)


def nothing(rng, shape):
    return 0.0


def hum(rng, shape):
    phases = rng.uniform(0, 2 * np.pi, (*shape[:-1], 1))
    return np.sin(rng.uniform(0.3, 2) * np.arange(shape[-1]) + phases)


def stripes(rng, shape):
    return 0.4 * rng.standard_normal(shape[-1])


def offsets(rng, shape):
    return rng.standard_normal((*shape[:-1], 1))


def denoising(seed):
    """A noisy image. A record may also lack gain, or have a bright spot or a barren part."""
    rng = np.random.default_rng([seed, 0])
    shape = _shape(rng, (150, 170), (36, 36, 72))
    truth, labels = _earth(rng, shape, *[reflections] * 5, gather, gather, beds, gradients, medium)
    is_record, gain = labels["earth"] in ("reflections", "gather"), 1.0
    colours = [white] * 3 + [low_pass]
    if is_record:
        special = recorded_noise.cross_hatch if len(shape) == 2 else recorded_noise.footprint
        colours += [recorded_noise.in_band] * 2 + [recorded_noise.trace_mix, special]
    colour = _pick(rng, *colours)
    level = _pick(rng, even, even, even, with_depth, by_patch, by_trace, bursts)
    extra = _pick(rng, *[nothing] * 7, hum, stripes, offsets)
    noise = colour(rng, shape)
    noise = noise / noise.std() * level(rng, shape) + rng.uniform(0.3, 1.5) * extra(rng, shape)
    noise = _at_level(rng, noise, truth, -2, 18)
    amplitude = (
        _pick(rng, *["even"] * 3, "fading", "spreading", "bright", "barren")
        if is_record
        else "even"
    )
    if amplitude == "fading":
        gain = np.geomspace(1, 10 ** rng.uniform(0.5, 3), shape[-1])
    elif amplitude == "spreading":  # from a source beside the first trace, over a steady noise
        truth = truth * (10 / (np.indices(shape)[0] + rng.uniform(0.5, 3))) ** rng.uniform(0.5, 1.5)
        noise = noise / 5
    elif amplitude == "bright":
        field = smooth_field(rng, shape, [rng.uniform(1, 10)] * (len(shape) - 1) + [3])
        truth = truth * (1 + rng.uniform(3, 12) * np.clip(2 * field - 5, 0, 1))
    elif amplitude == "barren":
        truth = truth * np.clip(rng.uniform(5, 8) - np.linspace(0, 10, shape[-1]), 0, 1)
    labels |= {"colour": colour.__name__, "level": level.__name__, "added": extra.__name__}
    unit = 10 ** rng.uniform(-4, 4) / gain
    truth, data = unit * truth, unit * (truth + noise)
    traces = _pick(rng, *["all"] * 4, "some dead", "few")
    if traces == "some dead":
        data = data * (rng.random((*shape[:-1], 1)) > rng.uniform(0.02, 0.2))
    elif traces == "few":
        part = np.s_[: rng.integers(12, 48), ..., : rng.integers(48, 96)]
        truth, data, gain = truth[part], data[part], np.broadcast_to(gain, shape)[part]
    labels |= {"amplitude": amplitude, "traces": traces}
    return Drawn(labels, truth, data, gain=gain, live=data.any(axis=-1, keepdims=True))


def filling(seed):
    """An image with missing traces or samples, which has a known noise half of the time."""
    rng = np.random.default_rng([seed, 1])
    shape = _shape(rng, (96, 96), (24, 24, 48))
    truth, labels = _earth(rng, shape, *[reflections] * 3, gather, beds, gradients, bodies, medium)
    traces, gaps = (*shape[:-1], 1), _pick(rng, "random", "random", "regular", "holes", "samples")
    if gaps == "regular":
        known = np.indices(traces)[0] % rng.integers(2, 4) == 0
    elif gaps == "holes":
        field = smooth_field(rng, traces, 3)
        known = field < np.quantile(field, rng.uniform(0.6, 0.85))
    elif gaps == "samples":
        known = rng.random(shape) < rng.uniform(0.08, 0.5)
    else:
        known = rng.random(traces) < rng.uniform(0.25, 0.7)
    noise = _pick(rng, "none", "white")
    data = truth + (noise != "none") * _at_level(rng, white(rng, shape), truth, 5, 25)
    std = float(np.std(data - truth))
    known, unit = np.broadcast_to(known, shape), 10 ** rng.uniform(-4, 4)
    labels |= {"gaps": gaps, "noise": noise}
    return Drawn(labels, unit * truth, unit * data * known, known=known, noise_std=unit * std)


# Operators


def wavelet(rng, shape):
    return sp.Convolve1D(shape, ricker(np.arange(-15, 16), rng.uniform(5, 12)), offset=15)


def blur(rng, shape):
    lines = [np.exp(-0.5 * (np.arange(-5, 6) / rng.uniform(0.8, 2.2)) ** 2) for _ in shape]
    kernel = np.prod(np.meshgrid(*lines, indexing="ij"), axis=0)
    return sp.ConvolveND(shape, kernel, offset=(5,) * len(shape), axes=range(len(shape)))


def integration(rng, shape):
    return pylops.CausalIntegration(shape)


def groups(rng, shape):
    """Weighted sums of neighbouring traces, at uneven places."""
    places = np.sort(rng.uniform(0, shape[0], int(shape[0] * rng.uniform(0.3, 0.7))))
    weights = np.exp(-0.5 * ((np.arange(shape[0]) - places[:, None]) / rng.uniform(0.6, 1.5)) ** 2)
    return pylops.MatrixMult(weights, otherdims=shape[1:])


def rays(rng, shape):
    """Averages along straight lines between random points, as a plain list."""
    count, steps = int(np.prod(shape) * rng.uniform(0.15, 0.6)), 2 * max(shape)
    start, end = rng.random((2, len(shape), count, 1))
    points = (start + (end - start) * np.linspace(0, 1, steps)) * np.reshape(shape, (-1, 1, 1))
    cells = np.ravel_multi_index(tuple(points.astype(int)), shape).ravel()
    entries = np.ones(cells.size), (np.arange(count).repeat(steps), cells)
    Op = pylops.MatrixMult(scipy.sparse.csr_matrix(entries, (count, np.prod(shape))))
    Op.dims = shape
    return Op


def inversion(seed):
    """An exact operator, with noise that the job is not told."""
    rng = np.random.default_rng([seed, 2])
    shape = _shape(rng, (64, 64), (18, 18, 32))
    truth, labels = _earth(rng, shape, reflections, reflections, beds, gradients, bodies, medium)
    truth = (truth - truth.mean()) * 10 ** rng.uniform(-4, 4)
    operator = _pick(rng, wavelet, blur, integration, groups, rays)
    Op = operator(rng, shape)
    signal = Op.matvec(truth.ravel()).reshape(Op.dimsd)
    colour, level = _pick(rng, white, white, low_pass), _pick(rng, even, even, by_trace)
    noise = colour(rng, signal.shape) * level(rng, signal.shape)
    labels |= {"operator": operator.__name__, "colour": colour.__name__, "level": level.__name__}
    return Drawn(labels, truth, signal + _at_level(rng, noise, signal, 5, 30), Op)


JOBS = {"denoise": denoising, "fill": filling, "invert": inversion}
