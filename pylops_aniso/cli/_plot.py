"""The quality-control figure."""

from io import BytesIO
from pathlib import Path

import numpy as np

from .._core.typing import Array

IMAGES = (".png", ".pdf", ".svg", ".jpg", ".jpeg")
_INCHES = (13.4, 9.0)  # four panels, and their labels


def draw(path: Path, data: Array, model: Array, noise_level: Array) -> bytes:
    """Render the comparison of one section with its result, in the format that ``path`` names."""
    from matplotlib.figure import Figure

    from ..noise import signal_leakage
    from ..plotting import plot_comparison

    figure, image = Figure(_INCHES, layout="constrained"), BytesIO()
    data, model, noise_level = (a.reshape(data.shape[-2:]) for a in (data, model, noise_level))
    noise_level = np.where(data != 0, noise_level, np.nan)  # blank in mutes and on dead traces
    removed = plot_comparison(data, model, figure.subplots(2, 2), noise_level=noise_level)[2]
    removed.set_title(f"{removed.get_title()}; signal leakage {signal_leakage(data, model):.0%}")
    figure.savefig(image, format=path.suffix[1:].lower())
    return image.getvalue()
