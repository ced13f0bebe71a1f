"""Public seismic lines, downloaded on first use or read from ``PYLOPS_ANISO_DATA``."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .._core.typing import Array, Shape
from ..io import read

_HOST = "https://raw.githubusercontent.com"

_RESEARCH = "chenyk1990/reproducible_research/795d2e2217f21261a0372abc5f503a1d6b601fc6"
# Each file's repository, commit and folder, and its SHA-256.
_FILES: dict[str, tuple[str, str | None]] = {
    "tp73.dat": (
        "MinesJTK/jtk/d8ec6682915a345b0a7f985dbe851ecd59cf124a/demo/data",
        "0f6d5e56b3623fe6f7b55f529278387455f8d68e197db0b4f24bda5cd1a21237",
    ),
    "f3d178Sub2.dat": (
        "xinwucwp/mhe/a458d9bd5185cde0e03fc95dd4df3f91174f4872/data/2d/f3d",
        "2952db4c32ebf93b383e6c8b2bd6802a2b887a22997545a4058bd97d876da46f",
    ),
    "stack.bin": (
        f"{_RESEARCH}/asa/freeusp",
        "3cd287f54b6fa13645932e4b6f39aacc072015565057ce5bff2cae35c51d4768",
    ),
    "bend_l1_pmig_enhanc.sgy": (
        f"{_RESEARCH}/npm/vecta-nar",
        "044b7d3e9d9e8f2dbb686a60f8133053e28e114447044ef7ed961cfc46b27571",
    ),
    # The commit alone pins the next one, whose shape is checked when it is read.
    "gom_cdp_nmo.su": (
        "msacchi/SeismicLab/f9d112f969a5e754753bd95a27d2e702f98b0784/SeismicLab_data",
        None,
    ),
    "31_81_PR.sgy": (
        "agilescientific/seisplot/5d489950c0065de8c36ee48a0c79bc3e908bf87b/data",
        "174ee9918cac8a71a8fe33c14abda2df583ef108f6a8f8dcda5a28f2bb42e7f2",
    ),
}


class FieldLine(NamedTuple):
    """A seismic line, and whom to thank for it.

    Attributes
    ----------
    image : :obj:`numpy.ndarray`
        float32, traces by samples, with the amplitudes of the file.
    credit : :obj:`str`
        Its source and terms, to be quoted with any figure.
    """

    image: Array
    credit: str


def _fetch(name: str) -> Path:
    """Return the path of a verified file, downloading it if need be, or raise `OSError`."""
    source, checksum = _FILES[name]
    url = f"{_HOST}/{source}/{name}"
    if folder := os.environ.get("PYLOPS_ANISO_DATA"):
        path = Path(folder).expanduser() / name
        advice = f"Save {url} there, or unset PYLOPS_ANISO_DATA to download it."
        if not path.is_file():
            raise FileNotFoundError(f"PYLOPS_ANISO_DATA is {folder}, which has no {name}. {advice}")
        if checksum and hashlib.sha256(path.read_bytes()).hexdigest() != checksum:
            raise OSError(f"{path} has the wrong checksum. {advice}")
        return path
    try:
        import pooch
    except ImportError:
        raise ImportError("this data set needs pooch: pip install 'pylops-aniso[data]'") from None
    try:
        known = checksum and f"sha256:{checksum}"
        return Path(pooch.retrieve(url, known, name, pooch.os_cache("pylops_aniso")))
    except (OSError, ValueError) as error:  # pooch reports a wrong checksum as a ValueError
        raise OSError(
            f"could not download {url}. Save that file in a folder, and name the folder in the "
            f"environment variable PYLOPS_ANISO_DATA. The cause: {error}"
        ) from error


def _floats(name: str, traces: int) -> Array:
    """Read a file of big-endian float32 samples as so many traces."""
    return np.fromfile(_fetch(name), ">f4").reshape(traces, -1).astype(np.float32)


def _as_stored(path: Path, samples: int | None = None) -> Array:
    """Read the first ``samples`` of each trace of a SEG-Y or SU file, ignoring header scalings."""
    return read(path, as_2d=True, ignore=("code", "delay", "interval", "weighting"))[0][:, :samples]


def _record(name: str, shape: Shape, file: str, load: Callable[[Path], Array]) -> Array:
    """Read a line from ``field/name.npy`` in the data folder, or else by ``load`` from ``file``.

    An `OSError` is raised unless the line is finite and has this ``shape``.
    """
    folder = os.environ.get("PYLOPS_ANISO_DATA")
    path = Path(folder or "", "field", f"{name}.npy").expanduser()
    if not (folder and path.is_file()):
        path = _fetch(file)
    try:
        image = np.load(path) if path.suffix == ".npy" else load(path)
    except (ValueError, EOFError) as error:
        raise OSError(f"{path} is damaged: {error}") from None
    if image.shape != shape or not np.isfinite(image).all():
        raise OSError(f"{path} is damaged: it does not hold {shape[0]} x {shape[1]} finite samples")
    return np.ascontiguousarray(image, np.float32)


def teapot() -> FieldLine:
    """A line across Teapot Dome: 357 traces 25 m apart, with 251 samples of 4 ms.

    From the Rocky Mountain Oilfield Testing Center, US Department of Energy; extracted by Dave
    Hale. Public domain.

    The file is downloaded once, and kept in the user's cache folder. If the environment variable
    ``PYLOPS_ANISO_DATA`` names a folder, it is read from there and nothing is downloaded.

    Returns
    -------
    :class:`FieldLine`

    Raises
    ------
    OSError
        If the file cannot be had, or has the wrong checksum.
    """
    credit = (
        "Teapot Dome: Rocky Mountain Oilfield Testing Center, US Department of Energy; "
        "extracted by Dave Hale. Public domain."
    )
    return FieldLine(_floats("tp73.dat", 357), credit)


def f3_line() -> FieldLine:
    """A line of the F3 survey: 951 traces of 242 samples, fetched as in :func:`teapot`.

    From the Dutch Government through TNO and dGB Earth Sciences; extracted by Wu and Fomel.
    CC BY-SA 3.0.

    Returns
    -------
    :class:`FieldLine`
    """
    credit = (
        "F3: the Dutch Government through TNO and dGB Earth Sciences; "
        "extracted by Wu and Fomel. CC BY-SA 3.0."
    )
    return FieldLine(_floats("f3d178Sub2.dat", 951), credit)


def npra_line() -> FieldLine:
    """NPRA line 31-81: 534 traces with 1501 samples of 4 ms, fetched as in :func:`teapot`.

    From the US Geological Survey. Public domain.

    Returns
    -------
    :class:`FieldLine`
    """
    image, _ = read(_fetch("31_81_PR.sgy"), as_2d=True)
    return FieldLine(image, "NPRA line 31-81: US Geological Survey. Public domain.")


def land_stack() -> FieldLine:
    """A noisy land stack: 500 traces with 751 samples of 4 ms, fetched as in :func:`teapot`.

    These are traces 560 to 1059 of the FreeUSP stack in Yangkang Chen's reproducible research,
    which states no terms. The data folder may hold the array as ``field/land_stack.npy``.

    Returns
    -------
    :class:`FieldLine`
    """

    def load(path: Path) -> Array:
        return np.fromfile(path, "<f4").reshape(-1, 751)[560:1060]

    credit = "Land stack: FreeUSP, from Yangkang Chen's reproducible research. No terms stated."
    return FieldLine(_record("land_stack", (500, 751), "stack.bin", load), credit)


def land_migration() -> FieldLine:
    """A migrated land line: 471 traces with 800 samples of 2 ms, fetched as in :func:`teapot`.

    It is the top of a line in Yangkang Chen's reproducible research, which states no terms. The
    data folder may hold the array as ``field/land_mig.npy``.

    Returns
    -------
    :class:`FieldLine`
    """
    load = partial(_as_stored, samples=800)
    credit = "Migrated land line: from Yangkang Chen's reproducible research. No terms stated."
    return FieldLine(_record("land_mig", (471, 800), "bend_l1_pmig_enhanc.sgy", load), credit)


def gulf_gather() -> FieldLine:
    """A marine gather after moveout: 92 traces with 1751 samples of 4 ms, with multiples.

    It is from the Gulf of Mexico, and comes with Mauricio Sacchi's SeismicLab, which has the MIT
    licence. It is fetched as in :func:`teapot`, and the data folder may hold the array as
    ``field/gom_cmp.npy``.

    Returns
    -------
    :class:`FieldLine`
    """
    credit = "Gulf of Mexico gather: from Mauricio Sacchi's SeismicLab. MIT licence."
    return FieldLine(_record("gom_cmp", (92, 1751), "gom_cdp_nmo.su", _as_stored), credit)
