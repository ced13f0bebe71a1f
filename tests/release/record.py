"""Record what a release offers, for ``tests/test_release.py``.

Run it with that release first on the path: ``PYTHONPATH=RELEASE python tests/release/record.py``.
It writes to the folder that is named for the release's version.
"""

import dataclasses
import inspect
import lzma
import pickle
import re
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import numpy as np
import pylops

import pylops_aniso as pa
from pylops_aniso.interop import CellGrid

# The adapters need SimPEG, pyGIMLi and PyTorch, so a release is recorded where all are installed.
MODULES = """datasets distributed interop interop.pygimli interop.simpeg interop.torch inversion io
noise operators orientation plotting prior proximal structure tuning"""
COMMANDS = "denoise interpolate orient flatten faults info"


def signature(function):
    """The parameters as Python source, without their annotations."""
    parameters = inspect.signature(function).parameters.values()
    return str(inspect.Signature([p.replace(annotation=p.empty) for p in parameters]))


def members(cls):
    """The public attributes that the package, and not PyLops, gives a class."""
    ours = [base for base in cls.__mro__ if base.__module__.startswith("pylops_aniso")]
    return sorted({name for base in ours for name in vars(base) if not name.startswith("_")})


def names():
    """Yield each public name once with its signature, and bare where it is offered again."""
    seen = set()
    for prefix in ["", *(f"{name}." for name in MODULES.split())]:
        module = import_module(f"pylops_aniso.{prefix}".rstrip("."))
        for name in module.__all__:
            value = getattr(module, name)
            is_class = inspect.isclass(value)
            if value in seen or not callable(value) or (is_class and issubclass(value, Warning)):
                yield prefix + name
                continue
            seen.add(value)
            yield prefix + name + signature(value)
            fields = inspect.signature(value).parameters
            for member in members(value) if is_class else ():
                if member in fields and dataclasses.is_dataclass(value):
                    continue
                found = getattr(value, member)
                yield f"{prefix}{name}.{member}" + (signature(found) if callable(found) else "")


def flags():
    for command in COMMANDS.split():
        words = [sys.executable, "-P", "-m", "pylops_aniso", command, "--help"]
        usage = subprocess.check_output(words, text=True).partition("\n\n")[0]
        yield " ".join([command, *re.findall(r"--[\w-]+", usage)])


def objects():
    """Objects to pickle, and under ``"products"`` what the operators did to a ramp."""
    section, dome = pa.datasets.faulted_section((10, 12)), pa.datasets.faulted_dome((4, 5, 6))
    results = {
        (method, ndim, zaxis): pa.denoise(
            np.moveaxis(pa.datasets.add_noise(image, 10)[0], -1, zaxis),
            method=settings,
            zaxis=zaxis,
        )
        for method, settings in [("adaptive", pa.Adaptive()), ("paper", pa.Paper(niter=3))]
        for ndim, image, zaxis in [
            (2, section.image, -1),
            (2, section.image, 0),
            (3, dome.image, 0),
        ]
    }
    angle = np.linspace(-1, 1, 24)
    operators = {"riesz": pa.RieszDerivative((4, 6), 1)}
    for engine in "numba", "numpy":
        for Op in (
            pa.AnisoGradient2D((4, 6), angle.reshape(4, 6), zaxis=0, engine=engine),
            pa.AnisoGradient3D((2, 3, 4), 0.1, angle.reshape(2, 3, 4), 0.3, engine=engine),
        ):
            operators[f"{len(Op.dims)}D {engine}"] = Op
            operators[f"{len(Op.dims)}D {engine} gram"] = Op.gram()
    tv, x = pa.DirectionalTV(pa.Orientation(angle.reshape(4, 6))), np.arange(24.0) ** 2
    return {
        "results": results,
        "slopes": {key: np.array(result.orientation.slopes) for key, result in results.items()},
        "operators": operators,
        "products": {name: Op.rmatvec(Op.matvec(x)) for name, Op in operators.items()},
        "tv": (tv, tv(x)),
        "settings": [pa.Adaptive(window=3.0, spectrum=False), pa.Paper(epsilon=0.1)],
        "synthetic": section,
        "line": pa.datasets.FieldLine(section.image, "credit"),
        "warning": pa.ConvergenceWarning("not settled"),
    }


def jobs():
    """Yield a name and a result for each term, each kind of noise and each layout of the data."""
    rng = np.random.default_rng(0)
    image = pa.datasets.faulted_section((32, 48)).image
    noisy, known = pa.datasets.add_noise(image, 8)[0], np.arange(32) % 3 == 0
    dome = pa.datasets.add_noise(pa.datasets.faulted_dome((6, 7, 16)).image, 8)[0]
    x, z = np.indices(image.shape, "f4")
    layers = pa.Orientation.from_slopes(0.01 * x)
    yield "denoise", pa.denoise(5 + 3 * noisy, strength=2)
    yield "cube", pa.denoise(dome.T, zaxis=0, x0=0.1 * dome.T)
    yield "one line", pa.denoise(noisy[None])
    yield "fixed", pa.denoise(noisy, orientation=layers)
    yield "bounded", pa.denoise(noisy, bounds=(-0.1, 0.2))
    yield "muted", pa.denoise(noisy * (z > x / 2), noise_std=0.3 + 0.01 * z)
    yield "robust", pa.denoise(noisy + 20 * (rng.random(x.shape, "f4") < 0.01), misfit="robust")
    yield "paper", pa.denoise(noisy, method=pa.Paper(niter=3, damping=0.1))
    yield "paper cube", pa.denoise(dome, method=pa.Paper(niter=3, kind="staggered"))
    tall = pa.datasets.faulted_section((24, 144)).image
    noise = 0.3 * rng.standard_normal(tall.shape, "f4")
    yield "ungained", pa.denoise((tall + noise) * np.geomspace(1, 1e-2, 144, dtype="f4"))
    yield "offsets", pa.denoise(tall + noise + 3 * (np.arange(24) == 7)[:, None].astype("f4"))
    yield "silence", pa.denoise(tall * (np.arange(144) < 60) + noise)
    yield "quiet", pa.denoise((tall + noise) * np.where(np.arange(144) < 60, 1e-3, 1).astype("f4"))
    yield "blocky", pa.denoise((np.hypot(x - 15, z - 22) < 11) + 0.05 * noisy)
    steep = np.array([np.roll(tall[0], 3 * trace)[:64] for trace in range(24)])
    yield "gather", pa.denoise(steep + 0.3 * noise[:, :64], noise_std=0.1)
    yield "smeared", pa.denoise(tall + noise + np.roll(noise, 1, axis=1))
    cube = np.cos(0.6 * np.tensordot([3, -2, 1], np.indices((12, 12, 32)), 1)).astype("f4")
    yield "gather cube", pa.denoise(cube, noise_std=0.1)
    yield "fill", pa.interpolate(image, known)
    yield "constant", pa.denoise(np.ones((4, 5)))
    yield "blocks", pa.denoise(np.tile(noisy[:, :4], (12, 1)), max_memory="200kB")
    wavelet = pylops.utils.wavelets.ricker(np.arange(11) * 0.004, f0=25)[0].astype("f4")
    Op = pylops.signalprocessing.Convolve1D(x.shape, wavelet, offset=10, dtype="f4")
    yield "spikes", pa.aniso_inversion(Op, Op @ (z == 20).astype("f4") + 0.01 * noisy, x0=0.0)
    Op = pylops.Restriction(x.shape, np.flatnonzero(known), axis=0, dtype="f4")
    Op = pylops.Diagonal(1 + z[known], dtype="f4") @ Op
    yield "picks", pa.aniso_inversion(Op, Op @ noisy, noise_std=0.3 * (1 + x[known]))
    pair = np.stack([noisy[:10, :16], 30 * np.tanh(noisy[:10, :16])], axis=1)
    Op = pylops.signalprocessing.FFT(pair.shape, axis=2)
    yield "complex properties", pa.aniso_inversion(Op, Op @ pair, parameter_axis=1)
    yield "map", pa.interpolate(np.sin(x / 7) * np.cos(z / 9), rng.random(x.shape) < 0.1)
    for name, result, *_ in inversions():
        yield name, result


def inversions():
    """Yield a name, a result, its operator and its data, for each kind of error bar."""
    image = pa.datasets.faulted_section((24, 32)).image
    noisy, blur = pa.datasets.add_noise(image, 8)[0], pylops.Smoothing2D((3, 3), image.shape)
    yield "image", pa.denoise(noisy), None, noisy
    y, logs = pa.datasets.add_noise(blur @ image, 15)[0], np.full(image.shape, np.nan)
    logs[9] = image[9].clip(-1, 1)
    yield "limits and wells", pa.aniso_inversion(blur, y, limits=(-1, 1), wells=logs), blur, y
    yield "x0_std", pa.aniso_inversion(blur, y, x0=0.0, x0_std=0.2 + abs(image)), blur, y
    yield "given prior", pa.aniso_inversion(blur, y, prior=pa.learn_prior(image)), blur, y

    def jacobian(m):
        return blur @ pylops.Diagonal(np.exp(m))

    y = pa.datasets.add_noise(blur @ np.expm1(image / 3), 15)[0]
    result = pa.nonlinear_inversion(lambda m: blur @ np.expm1(m), jacobian, y, 0 * y)
    yield "nonlinear", result, jacobian(result.model), y


def distributions():
    """Priors and posteriors, with their products, their intervals and what they were drawn for."""
    image, dome = pa.datasets.faulted_section((24, 64)), pa.datasets.faulted_dome((6, 7, 16))
    steep = np.array([np.roll(image.image[0], 3 * trace) for trace in range(24)])
    layers = pa.Orientation.from_slopes(image.slopes)
    priors = {
        "section": pa.learn_prior(image.image),
        "cube": pa.learn_prior(dome.image.T, zaxis=0),
        "fixed": pa.learn_prior(image.image, layers),
        "gather": pa.learn_prior(steep),
    }
    stored = {"priors": {}, "posteriors": {}}
    for name, prior in priors.items():
        probe = np.cos(np.arange(np.prod(prior.dims)) ** 2.0)
        members = {"precision": prior.precision, "root": prior.root, "penalty": prior.penalty}
        figures = {"product": prior.precision.matvec(probe), "mean": prior.mean}
        stored["priors"][name] = {"prior": prior, **members, **figures}
    for name, result, Op, y in inversions():
        posterior = pa.sample_posterior(result, Op, y, 2, keep=name != "x0_std")
        stored["posteriors"][name] = {
            "posterior": posterior,
            "interval": posterior.interval(0.8),
            "given": (result, y),
        }
    return stored


def parts():
    """Methods with every part, faults, a grid of cells, and a result with air and an error."""
    image = pa.datasets.faulted_section((64, 64)).image
    blur, active = pylops.Smoothing2D((3, 3), (24, 32)), np.arange(32) > np.arange(24)[:, None] / 6
    y = pa.datasets.add_noise(blur @ (image[:24, :32] * active), 15)[0]
    result = pa.aniso_inversion(blur, y, active=active, operator_error=0.1)
    classes = [getattr(m, name) for m in (pa.prior, pa.noise, pa.tuning) for name in m.__all__]
    faults, grid = pa.find_faults(image), CellGrid([[(0, 0), (4, 0), (0, -2)]], spacing=1)
    return {
        "parts": [part() for part in classes if dataclasses.is_dataclass(part)],
        "inversion": (result, y, pa.sample_posterior(result, blur, y, 2)),
        "faults": (faults, pa.geologic_time(image, faults=faults)),
        "cells": (grid, grid.to_image([3.0])),
    }


def objectives():
    """Results, with what their regularizer and data weight did to ``cos(k^2)``."""
    stored = {}
    for name, result in jobs():
        stored[name] = {"result": result, "noise_level": result.noise_level.astype("f4")}
        if name != "blocks":
            for key in "regularizer", "data_weight":
                Op = getattr(result, key)
                stored[name][key] = Op.matvec(np.cos(np.arange(Op.shape[1]) ** 2.0)).astype("f4")
            stored[name]["background"] = result.background.astype("f4")
    filled = stored["fill"]["result"]
    stored["fill"]["operators"] = filled.regularizer, filled.data_weight
    return stored


if __name__ == "__main__":
    folder = Path(__file__).with_name(pa.__version__)
    folder.mkdir(exist_ok=True)
    for name, make in ("results", objectives), ("distributions", distributions), ("parts", parts):
        (folder / f"{name}.pickle.xz").write_bytes(lzma.compress(pickle.dumps(make())))
    (folder / "names.txt").write_text("\n".join(names()) + "\n")
    (folder / "flags.txt").write_text("\n".join(flags()) + "\n")
    (folder / "objects.pickle").write_bytes(pickle.dumps(objects()))
