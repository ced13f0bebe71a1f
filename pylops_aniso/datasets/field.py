"""Public seismic lines, downloaded on first use or read from ``PYLOPS_ANISO_DATA``."""

import hashlib
import os
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

import numpy as np

from .._core.typing import Array
from ..io import read

_HOST = "https://raw.githubusercontent.com"

# Each file's repository, commit and folder, and its SHA-256.
_FILES = {
    "tp73.dat": (
        "MinesJTK/jtk/d8ec6682915a345b0a7f985dbe851ecd59cf124a/demo/data",
        "0f6d5e56b3623fe6f7b55f529278387455f8d68e197db0b4f24bda5cd1a21237",
    ),
    "f3d178Sub2.dat": (
        "xinwucwp/mhe/a458d9bd5185cde0e03fc95dd4df3f91174f4872/data/2d/f3d",
        "2952db4c32ebf93b383e6c8b2bd6802a2b887a22997545a4058bd97d876da46f",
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


def _require(package: str) -> ModuleType:
    try:
        return import_module(package)
    except ImportError:
        raise ImportError(
            f"this data set needs {package}: pip install 'pylops-aniso[data]'"
        ) from None


def _fetch(name: str) -> Path:
    """The path of a verified file. Raises `OSError` if it cannot be had."""
    source, checksum = _FILES[name]
    url = f"{_HOST}/{source}/{name}"
    if folder := os.environ.get("PYLOPS_ANISO_DATA"):
        path = Path(folder).expanduser() / name
        advice = f"Save {url} there, or unset PYLOPS_ANISO_DATA to download it."
        if not path.is_file():
            raise FileNotFoundError(f"PYLOPS_ANISO_DATA is {folder}, which has no {name}. {advice}")
        if hashlib.sha256(path.read_bytes()).hexdigest() != checksum:
            raise OSError(f"{path} has the wrong checksum. {advice}")
        return path
    pooch = _require("pooch")
    try:
        return Path(pooch.retrieve(url, f"sha256:{checksum}", name, pooch.os_cache("pylops_aniso")))
    except (OSError, ValueError) as error:  # pooch reports a wrong checksum as a ValueError
        raise OSError(
            f"could not download {url}. Save that file in a folder, and name the folder in the "
            f"environment variable PYLOPS_ANISO_DATA. The cause: {error}"
        ) from error


def _floats(name: str, traces: int) -> Array:
    return np.fromfile(_fetch(name), ">f4").reshape(traces, -1).astype(np.float32)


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
