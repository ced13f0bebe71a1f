"""Score the package beside its peers, and with each term of its prior left out.

python benchmarks/quality.py [SECTION ...]

We run at our defaults and are not told the noise. The peers are told it, or are tuned on the truth.
The field lines are downloaded, or read from the folder that PYLOPS_ANISO_DATA names.
"""

import sys
from dataclasses import dataclass
from functools import cache

import numpy as np
import peers
import pylops
import recorded_noise
import scipy.sparse
from pylops.utils.signalprocessing import pwd_slope_estimate, slope_estimate
from scipy.ndimage import gaussian_filter
from timing import header, snr

import pylops_aniso as pa


@cache
def image(name):
    array = {
        "section": lambda: pa.datasets.faulted_section((256, 192), seed=1).image,
        "small section": lambda: pa.datasets.faulted_section((128, 128), seed=2).image,
        "dome": lambda: pa.datasets.faulted_dome((48, 48, 64), seed=1).image,
        "Teapot": lambda: pa.datasets.teapot().image[40:296, 30:222],
        "F3": lambda: pa.datasets.f3_line().image[20:276, 30:222],
        "NPRA": lambda: pa.datasets.npra_line().image[100:356, 300:492],
    }[name]()
    return np.ascontiguousarray(array / array.std(), np.float32)


def best(truth, models):
    return max(snr(truth, model) for model in models)


def climb(truth, models):
    """The top of a sequence of models whose scores rise and then fall."""
    top = -np.inf
    for model in models:
        top = max(top, score := snr(truth, model))
        if score < top - 0.2:
            break
    return top


def row(name, *scores):
    cells = (
        f"{score:.2f}" if isinstance(score, float | np.floating) else str(score) for score in scores
    )
    print(f"| {name} | " + " | ".join(cells) + " |", flush=True)


@dataclass
class Case:
    name: str
    truth: np.ndarray
    data: np.ndarray
    noise_std: float | None = None
    known: np.ndarray | None = None
    Op: pylops.LinearOperator | None = None
    x0: np.ndarray | None = None

    def ours(self, **options):
        if self.Op is not None:
            result = pa.aniso_inversion(
                self.Op, self.data, dims=self.truth.shape, x0=self.x0, **options
            )
        elif self.known is not None:
            result = pa.interpolate(self.data, self.known, **options)
        else:
            result = pa.denoise(self.data, **options)
        return snr(self.truth, result.model)

    def paper(self):
        return self.ours(method="paper", noise_std=self.noise_std)

    def tikhonov(self, Op):
        x0 = 0 * self.truth if self.x0 is None else self.x0
        y = self.data.ravel() - Op.matvec(x0.ravel())
        runs = (peers.isotropic_tikhonov(Op, y, x0.shape, order) for order in range(3))
        return max(climb(self.truth, (x0 + model for model in models)) for models in runs)


def noisy_cases():
    levels = {"section": (20, 5), "dome": (3,), "Teapot": (5,), "F3": (5,), "NPRA": (5,)}
    for name, snr_db in ((key, db) for key in levels for db in levels[key]):
        yield Case(
            f"{name}, {snr_db} dB", image(name), *pa.datasets.add_noise(image(name), snr_db, 7)
        )


def gap_cases():
    for name, gaps in [
        *[("section", 70), ("section", "hole"), ("dome", 80), ("Teapot", 65)],
        *[("Teapot", "regular"), ("Teapot", "hole"), ("F3", 60), ("NPRA", 60)],
    ]:
        truth, x = image(name), np.arange(256)
        if gaps == "hole":
            label, known = "a hole of 24 traces", (x < 60) | (x >= 84)
        elif gaps == "regular":
            label, known = "every third trace kept", x % 3 == 0
        else:
            label = f"{gaps}% missing"
            known = np.random.default_rng(7).random(truth.shape[:-1]) > gaps / 100
        yield Case(f"{name}, {label}", truth, truth * known[..., None], known=known)


def straight_rays(n):
    """Rays between every pair of 40 points on opposite sides of a square, across and down."""
    a, b = (ends.reshape(-1, 1) for ends in np.meshgrid(*[np.linspace(0, n - 1, 40)] * 2))
    step = np.linspace(0, 1, 3 * n)
    along, across = np.rint((n - 1) * step + 0 * a), np.rint(a + (b - a) * step)
    cells = np.concatenate([along * n + across, across * n + along]).astype(int)
    lengths = np.tile(np.hypot(n - 1, b - a) / len(step), (2, len(step)))
    rays = np.repeat(np.arange(len(cells)), len(step))
    return pylops.MatrixMult(scipy.sparse.csr_matrix((lengths.ravel(), (rays, cells.ravel()))))


def operator_cases():
    wavelet = pylops.utils.wavelets.ricker(np.arange(31) * 0.004, f0=20)[0]
    bell = np.exp(-0.5 * (np.arange(-6, 7) / 1.5) ** 2)
    convolution = pylops.signalprocessing.Convolve1D((256, 192), wavelet, offset=30)
    blur = pylops.signalprocessing.Convolve2D((256, 192), np.outer(bell, bell), offset=(6, 6))
    axis, slopes = np.arange(128.0), np.linspace(-1.5, 1.5, 48)
    radon = pylops.signalprocessing.Radon2D(axis, axis, slopes, engine="numba").H
    for label, Op, name, snr_db in [
        *[("convolution", convolution, name, 8) for name in ("section", "Teapot")],
        *[("blur", blur, name, 15) for name in ("section", "F3")],
        ("Radon", radon, "small section", 20),
        ("straight rays", straight_rays(128), "small section", 25),
    ]:
        y, std = pa.datasets.add_noise(Op.matvec(image(name).ravel()), snr_db, 7)
        yield Case(f"{label}, {name}, {snr_db} dB", image(name), y, std, Op=Op)
    truth = np.log(np.linspace(4000, 7000, 192)) + 0.1 * np.tanh(2 * image("section"))
    Op = convolution @ pylops.FirstDerivative(truth.shape)
    y, std = pa.datasets.add_noise(Op @ truth, 8, 7)
    yield Case("impedance, section, 8 dB", truth, y, std, Op=Op, x0=gaussian_filter(truth, 12))


def pyseistr_trials(data, rects=(5, 10, 20)):
    for slopes in (peers.pyseistr_slopes(data, rect) for rect in rects):
        for radius in (2, 4, 8, 12) if data.ndim == 2 else (1, 2, 3):
            yield peers.pyseistr_denoise(data, slopes, radius)


def denoise():
    header("Denoising", "Adaptive", "Paper", "BM3D or BM4D", "pyseistr", "f-x", "Isotropic")
    for case in noisy_cases():
        tuned = (best(case.truth, peer(case.data)) for peer in (pyseistr_trials, peers.fx_trials))
        matched = snr(case.truth, peers.block_matching(case.data, case.noise_std))
        isotropic = case.tikhonov(pylops.Identity(case.data.size))
        row(case.name, case.ours(), case.paper(), matched, *tuned, isotropic)


RECORDED = [
    ("level grows with depth", "section", recorded_noise.with_depth),
    ("level varies by patch", "Teapot", recorded_noise.by_patch),
    ("level varies by trace", "F3", recorded_noise.by_trace),
    ("no gain, 60 dB", "section", recorded_noise.in_band),
    ("trace mix", "Teapot", recorded_noise.trace_mix),
    ("migration cross-hatch", "section", recorded_noise.cross_hatch),
    ("footprint", "dome", recorded_noise.footprint),
]
RECORDED_SNR = 5.0  # dB


def recorded():
    """Data without gain go to every method as they are, and are scored with the gain applied."""
    header("Recorded noise", "Input", "Adaptive", "f-x", "pyseistr")
    for label, name, make in RECORDED:
        truth = image(name)
        noise = make(np.random.default_rng(7), truth.shape)
        decay = np.geomspace(1, 1e-3 if label.startswith("no gain") else 1, truth.shape[-1])
        data = decay * (truth + noise / noise.std() * 10 ** (-RECORDED_SNR / 20))
        data = data.astype(np.float32)
        ours = pa.denoise(data).model
        methods = [data], [ours], peers.fx_trials(data), pyseistr_trials(data, (10, 20))
        row(f"{label}, {name}", *(best(truth, (m / decay for m in ms)) for ms in methods))


def interpolate():
    header("Interpolation", "Adaptive", "Paper", "pyseistr", "Linear", "Isotropic")
    for case in gap_cases():
        data, known = case.data, case.known
        linear = peers.linear_interpolation(data, known)
        slopes = (peers.pyseistr_slopes(linear, rect) for rect in (5, 10, 20))
        structure = best(case.truth, (peers.pyseistr_interpolate(data, known, s) for s in slopes))
        mask = pylops.Diagonal(np.broadcast_to(known[..., None], data.shape).ravel().astype(float))
        row(
            case.name,
            case.ours(),
            case.paper(),
            structure,
            snr(case.truth, linear),
            case.tikhonov(mask),
        )


def invert():
    header("Inversion", "Adaptive", "Calls of matvec", "Paper", "Calls of matvec", "Isotropic")
    for case in operator_cases():
        cells = []
        for method in case.ours, case.paper:
            before = case.Op.matvec_count
            cells += [method(), case.Op.matvec_count - before]
        row(case.name, *cells, case.tikhonov(case.Op))


def orient():
    header("RMS error in degrees", "Adaptive", "Paper", "`slope_estimate`", "PWD", "pyseistr")
    clean, truth = pa.datasets.faulted_section((256, 192), seed=1)

    def error(slopes):
        return np.degrees(
            np.sqrt(np.mean((np.arctan(slopes) - np.arctan(truth[0]))[8:-8, 8:-8] ** 2))
        )

    for snr_db in 20, 10, 1:
        data = pa.datasets.add_noise(clean, snr_db, 7)[0]
        ours = [
            error(pa.estimate_orientation(data, method=m).slopes[0]) for m in ("adaptive", "paper")
        ]
        blurred = [gaussian_filter(data, width).T for width in (0, 1)]
        tensor = min(
            error(-slope_estimate(b, smooth=s)[0].T) for b in blurred for s in (2, 3, 5, 8)
        )
        pwd = min(error(pwd_slope_estimate(b, nsmooth=n).T) for b in blurred for n in (5, 10, 20))
        seistr = min(
            error(peers.pyseistr_slopes(b.T, r)[0].T) for b in blurred for r in (5, 10, 20)
        )
        row(f"section, {snr_db} dB", *ours, tensor, pwd, seistr)


def terms():
    header("Mean loss in dB (worst case)", "Local weights", "Second order", "Spectrum")
    jobs = {"Denoising": noisy_cases, "Interpolation": gap_cases, "Inversion": operator_cases}
    for job, cases in jobs.items():
        names = ("local_weights", "second_order", "spectrum")
        settings = [pa.Adaptive(), *(pa.Adaptive(**{name: False}) for name in names)]
        scores = np.array([[case.ours(method=method) for method in settings] for case in cases()])
        losses = (scores[:, :1] - scores[:, 1:]).T
        row(
            job,
            *(
                f"{loss.mean():.2f} ({loss.max():.2f})" if loss.any() else "not used"
                for loss in losses
            ),
        )


def leakage():
    """Denoise the field lines as they are, and look for signal in what was removed."""
    header("Line", "Energy removed", "Mean local correlation", "Above 0.5", "Between neighbours")
    for name, load in (
        ("Teapot", pa.datasets.teapot),
        ("F3", pa.datasets.f3_line),
        ("NPRA", pa.datasets.npra_line),
    ):
        data = load().image
        model = pa.denoise(data).model.astype(float)
        removed = data - model
        both, first, second = (
            gaussian_filter(p, 5) for p in (model * removed, model**2, removed**2)
        )
        local = (both / np.sqrt(first * second + 1e-300))[data != 0]
        neighbours = np.sum(removed[1:] * removed[:-1]) / np.sum(removed**2)
        energy = np.sum(removed**2) / np.sum(data.astype(float) ** 2)
        row(name, f"{energy:.2%}", local.mean(), f"{np.mean(local > 0.5):.1%}", neighbours)


SECTIONS = [denoise, recorded, interpolate, invert, orient, terms, leakage]

if __name__ == "__main__":
    for section in SECTIONS:
        if section.__name__ in (sys.argv[1:] or [section.__name__]):
            section()
