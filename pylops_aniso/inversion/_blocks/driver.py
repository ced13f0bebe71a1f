"""The steps of any job in overlapping blocks, whether its image is an array or a file."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

from ..._core.footprint import amount
from ..._core.nulls import Padding
from ..._core.tiling import Tiling, blend, blend_normals, inside
from ..._core.typing import Array, Box, Shape
from ..._core.warnings import warn
from .mapped import part_of

_T = TypeVar("_T")
Notes = Mapping[str, Any]  # the small results of a block, by name: see `pool` and `warn_of`


def require_limit(name: str, limit: float | None, needed: int, piece: str, shape: Shape) -> None:
    """Refuse the user's ``limit`` of memory if the smallest ``piece`` of work needs more bytes."""
    if limit is not None and limit < needed:
        raise MemoryError(
            f"{name} must be at least {amount(1.01 * needed)} for a {piece} of "
            f"{' x '.join(map(str, shape))} samples, not {amount(limit)}"
        )


class BlockDriver(ABC):
    """Survey an image, solve it block by block, blend the results, and pool their statistics.

    A subclass sets ``tiling`` and supplies what differs between arrays and files: how a block is
    checked (`inspect`), how it is solved and where it is kept (the ``work`` of `visit`), and which
    process takes which block (`share`).
    """

    tiling: Tiling

    @abstractmethod
    def inspect(self, index: int, padding: Padding) -> Array:
        """Check a block's data, show them to ``padding``, and return the mask of live traces."""

    def share(self, task: Callable[[Iterable[int]], _T], indices: Sequence[int]) -> list[_T]:
        """Run ``task`` on each process's share of the blocks, and return every process's result."""
        return [task(indices)]

    def survey(self) -> None:
        """Read all data once, to refuse bad ones early and to learn what no single block can tell.

        Afterwards ``padding`` knows the blocks that hold nothing but a null value, and ``live``
        marks the traces that have data in any block.
        """
        shape = np.delete(self.tiling.shape, self.tiling.zaxis)

        def task(mine: Iterable[int]) -> tuple[Padding, Array]:
            padding, live = Padding(), np.zeros(shape, bool)
            for index in mine:
                live[self.traces(index)] |= self.inspect(index, padding)
            return padding, live

        paddings, masks = zip(*self.share(task, range(len(self.tiling))), strict=True)
        self.padding, self.live = Padding(paddings), np.asarray(np.any(masks, axis=0))

    def traces(self, index: int) -> Box:
        """Return a block's box without the vertical axis, to index a mask of traces."""
        box, zaxis = self.tiling.box(index), self.tiling.zaxis
        return box[:zaxis] + box[zaxis + 1 :]

    def visit(self, indices: Sequence[int], work: Callable[[int], None]) -> None:
        """Let ``work`` solve and keep these blocks, with one at a time in a process's memory."""
        self.share(lambda mine: list(map(work, mine)), indices)

    def blend(self, index: int, part: Box, target: Array, array: Array) -> None:
        """Fade a block's ``array`` into ``target``, which covers just that ``part`` of the image.

        Blocks must come in the order of their numbers. An array with one more axis than the image
        holds the normals of the layers.
        """
        mix = blend if array.ndim == len(part) else blend_normals
        piece = part_of(array, inside(part, self.tiling.box(index)))
        mix(target, piece, self.tiling.share(index, part))

    @staticmethod
    def pool(notes: Sequence[Notes]) -> tuple[float, float | None]:
        """Return the noise's standard deviation and the signal leakage over all blocks.

        Each block's ``noise_std`` counts, as a variance, by its number of live ``samples``, and
        its ``leakage`` by the energy that it ``removed``. A missing note counts as zero. The
        leakage is None if nothing was removed.
        """
        names = "noise_std", "samples", "leakage", "removed"
        std, samples, leakage, removed = np.array([[n.get(k, 0) for n in notes] for k in names])
        noise_std = math.sqrt(samples @ std**2 / (samples.sum() or 1))
        return noise_std, float(removed @ leakage / removed.sum()) if removed.any() else None

    @staticmethod
    def warn_of(notes: Sequence[Notes], message: str) -> None:
        """Warn once for all blocks that have noted a ``warning``.

        ``message`` may name their ``count``, the ``total`` of blocks, and the ``first`` warning.
        """
        if texts := [note["warning"] for note in notes if note["warning"]]:
            warn(message.format(count=len(texts), total=len(notes), first=texts[0]))
