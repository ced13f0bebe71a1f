"""The quality-control figure."""

from io import BytesIO
from pathlib import Path

from .._core.typing import Array

IMAGES = (".png", ".pdf", ".svg", ".jpg", ".jpeg")
_INCHES = (13.4, 4.2)  # three square panels, and their labels


def draw(path: Path, data: Array, model: Array) -> bytes:
    """Render one section, its result and their difference, in the format that ``path`` names."""
    from matplotlib.figure import Figure

    from ..plotting import plot_comparison

    figure, image = Figure(_INCHES, layout="constrained"), BytesIO()
    sections = (a.reshape(data.shape[-2:]) for a in (data, model))
    plot_comparison(next(sections), next(sections), figure.subplots(1, 3))
    figure.savefig(image, format=path.suffix[1:].lower())
    return image.getvalue()
