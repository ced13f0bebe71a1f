"""Physical units on axes that were drawn in samples."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator

from ._core.checks import check_positive
from ._core.typing import Array

Unit: TypeAlias = tuple[str, float] | tuple[str, float, float]


class _Scale(MaxNLocator):
    """A locator that puts ticks at round values of ``first + step * sample``."""

    def __init__(self, label: str, step: float, first: float = 0.0) -> None:
        super().__init__("auto", steps=[1, 2, 2.5, 5, 10])
        self.label, self._step, self._first = label, check_positive("a step", step), first

    def tick_values(self, vmin: float, vmax: float) -> Any:
        values = super().tick_values(*(self._first + self._step * end for end in (vmin, vmax)))
        return (np.asarray(values) - self._first) / self._step

    def text(self, sample: float, _: object = None) -> str:
        """Format the physical value at a position in samples."""
        return f"{round(self._first + self._step * sample, 10) + 0.0:g}"


def set_units(
    axes: Axes | Sequence[Axes] | Array,
    *,
    x: Unit = ("Trace", 1),
    y: Unit = ("Crossline", 1),
    z: Unit = ("Sample", 1),
) -> None:
    """Label sections and slices in physical units. What is drawn on them stays in samples.

    Parameters
    ----------
    axes : :obj:`matplotlib.axes.Axes` or :obj:`list`
        Axes that this module drew on, or that show an image with its traces upright. Of axes that
        share their ranges, only the outer ones are labelled.
    x, y, z : :obj:`tuple`, optional
        A label, the step between samples, and optionally the value at the first sample.

    Examples
    --------
    >>> axes = plot_comparison(data, model)  # doctest: +SKIP
    >>> set_units(axes, x=("Distance (km)", 0.025), z=("Time (s)", 0.004, 1.2))  # doctest: +SKIP
    """
    units: dict[str, Any] = {"x": x, "y": y, "z": z}
    for ax in np.ravel(np.asarray(axes)):
        for axis, usual in (ax.xaxis, "x"), (ax.yaxis, "z"):
            scale = _Scale(*units.get(axis.get_label_text(), units[usual]))
            axis.set_major_locator(scale)
            axis.set_major_formatter(FuncFormatter(scale.text))
            axis.set_label_text(scale.label)
        if found := re.fullmatch(r"([xyz]) = (\d+)", ax.get_title()):  # a slice of a volume
            scale = _Scale(*units[found[1]])
            ax.set_title(f"{scale.label}: {scale.text(int(found[2]))}")
        if len(ax.get_shared_y_axes().get_siblings(ax)) > 1:
            ax.label_outer()
