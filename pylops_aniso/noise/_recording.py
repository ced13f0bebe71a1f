"""The data that a noise estimator looks at."""

from typing import NamedTuple

import numpy as np

from .._core import masks
from .._core.grid import Grid
from .._core.typing import Array

_WHOLE = 0.75  # the share of its samples from which an image shows its own noise


class Recording(NamedTuple):
    """A problem's data without their outliers, and what the user has said of their noise.

    Attributes
    ----------
    values, recorded
        The data on the ``grid``, and the mask of those that were measured.
    std, level
        The user's noise at unit level, or None, and how the user's level varies.
    is_image : :obj:`bool`
        Whether the data are samples of the model.
    is_filtered : :obj:`bool`
        Whether they are instead a whole image of it, convolved along all axes.
    is_linear : :obj:`bool`
        Whether they are real numbers that depend linearly on the model.
    is_denoising : :obj:`bool`
        Whether they are an image with nothing to fill in.
    properties : :obj:`int`
        The number of images, if they are images of several properties that follow along x.
    """

    grid: Grid
    values: Array
    recorded: Array | None
    std: float | None
    level: Array | None
    is_image: bool
    is_filtered: bool
    is_linear: bool
    is_denoising: bool
    properties: int = 1

    @property
    def shows_noise(self) -> bool:
        """Whether the noise can be measured before any solve, from the data alone.

        That takes a nearly whole image with the model's layers, so that noise differs from signal.
        """
        if self.properties > 1:
            return self.std is None
        is_whole = self.is_image and masks.fraction(self.grid, self.recorded) >= _WHOLE
        return self.is_denoising or ((is_whole or self.is_filtered) and self.std != 0)

    @property
    def evened(self) -> Array:
        """The data, with the parts that the user calls noisy scaled down to the typical level."""
        return self.values if self.level is None else self.values / np.maximum(self.level, 1)
