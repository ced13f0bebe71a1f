"""Print the table of docs/quality.md on data that their operator did not make.

The rival is that of operators.py, tuned on the truth. Scores are those of the departure from the
background. An argument keeps only the problems whose names contain it.
"""

import sys
import warnings

import numpy as np
import pylops
from operators import Counted, ricker, section, tikhonov, title, velocity
from pylops import signalprocessing as sp
from scipy.ndimage import gaussian_filter, map_coordinates
from scipy.signal import hilbert
from timing import header, row

import pylops_aniso as pa

SHAPE = 72, 88


def rotated(wavelet, degrees):
    return (hilbert(wavelet) * np.exp(1j * np.radians(degrees))).real


def seismic(shape, wavelet):
    return sp.Convolve1D(shape, wavelet, offset=20) @ pylops.FirstDerivative(shape)


def impedance(seed, recorded, margin=0):
    """The operator has a 24 Hz wavelet. The data have another, and a longer record."""
    earth = np.log(velocity(section((SHAPE[0], SHAPE[1] + 2 * margin), seed)))
    window = np.s_[:, margin : margin + SHAPE[1]]
    data, x0 = seismic(earth.shape, recorded) @ earth, gaussian_filter(earth, 9, mode="nearest")
    return earth[window], seismic(SHAPE, ricker(24)), data[window], x0[window]


def phase_off_by_25_degrees():
    return impedance(21, rotated(ricker(24), -25))


def wavelet_a_sixth_too_low():
    return impedance(22, ricker(28))


def window_and_phase():
    return impedance(23, rotated(ricker(24), 10), 16)


def gains_that_vary_by_trace():
    truth, Op, data, x0 = impedance(24, ricker(24))
    return truth, Op, data * np.random.default_rng(0).normal(1, 0.2, (SHAPE[0], 1)), x0


def unknown_attenuation():
    truth, late = section(SHAPE, 25), np.linspace(0, 1, SHAPE[1])
    high, low = (sp.Convolve1D(SHAPE, ricker(f), offset=20) @ truth for f in (32, 24))
    return truth, sp.Convolve1D(SHAPE, ricker(28), offset=20), high + late * (low - high), 0 * truth


def crop_of_a_rounder_blur():
    scene = section((92, 108), 26)
    truth, data = scene[10:-10, 10:-10], gaussian_filter(scene, 1.6)[10:-10, 10:-10]
    return truth, pylops.Smoothing2D((5, 5), SHAPE), data, 0 * truth


def traces_out_of_place():
    truth, rng = section(SHAPE, 27), np.random.default_rng(1)
    places = np.arange(1.3, 69, 2.4)
    true = np.meshgrid(places + rng.normal(0, 0.5, len(places)), np.arange(88), indexing="ij")
    data = map_coordinates(truth, true, mode="nearest")
    return truth, sp.Interp(SHAPE, places, axis=0, kind="linear")[0], data, 0 * truth


def times_with_smooth_errors():
    truth = 1 / velocity(section(SHAPE, 28))
    x0, Op = gaussian_filter(truth, 12, mode="nearest"), pylops.CausalIntegration(SHAPE)
    error = gaussian_filter(np.random.default_rng(2).standard_normal(SHAPE), (1, 5))
    return truth, Op, Op @ truth + 0.3 * (Op @ (truth - x0)).std() * error / error.std(), x0


PROBLEMS = [
    phase_off_by_25_degrees,
    wavelet_a_sixth_too_low,
    window_and_phase,
    gains_that_vary_by_trace,
    unknown_attenuation,
    crop_of_a_rounder_blur,
    traces_out_of_place,
    times_with_smooth_errors,
]


def recorded(problem):
    """The truth, the operator, the data with white noise too, and the background."""
    truth, Op, y, x0 = problem()
    noise = 0.1 * (y - Op @ x0).std() * np.random.default_rng(0).standard_normal(y.shape)
    return truth, Op, y + noise, x0


def main():
    header("Error of the operator", "Adaptive", "Calls", "Tikhonov", "In the 90% intervals")
    for problem in (p for p in PROBLEMS if "".join(sys.argv[1:2]) in p.__name__):
        truth, Op, y, x0 = recorded(problem)
        counted = Counted(Op, False)
        counted.dims, counted.dimsd = Op.dims, Op.dimsd
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            result = pa.aniso_inversion(counted, y, x0=x0)
        rival = x0 + tikhonov(Op, (y - Op @ x0).ravel(), truth - x0)
        ours, rival = (pylops.utils.metrics.snr(truth - x0, m - x0) for m in (result.model, rival))
        low, high = pa.sample_posterior(result, Op, y, 12).interval(0.9)
        held = np.mean((low <= truth) & (truth <= high))
        name = title(problem) + " (warned)" * bool(caught)
        row(name, f"{ours:.1f}", counted.calls, f"{rival:.1f}", f"{held:.0%}")


if __name__ == "__main__":
    main()
