import numpy as np
import pytest

import pylops_aniso as pa


@pytest.fixture(scope="session")
def snr():
    return lambda truth, model: 10 * np.log10(np.var(truth) / np.mean((truth - model) ** 2))


@pytest.fixture(scope="session")
def clean():
    image = pa.datasets.faulted_section((120, 96)).image
    image.flags.writeable = False
    return image


@pytest.fixture(scope="session")
def noisy(clean):
    """The section at 6 dB."""
    image = pa.datasets.add_noise(clean, 6)[0]
    image.flags.writeable = False
    return image


@pytest.fixture(scope="session")
def std(clean):
    return float(clean.std() / 10 ** (6 / 20))


@pytest.fixture(scope="session")
def dome():
    return pa.datasets.faulted_dome((32, 28, 48)).image
