"""The jobs with ``out`` or ``max_memory``: on arrays and memory maps, in blocks if need be."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import fields, replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from tqdm import tqdm

from ..._core.absent import present
from ..._core.checks import check_dims
from ..._core.footprint import Footprint, free_bytes, parse_bytes
from ..._core.grid import Grid
from ..._core.labels import held, labels_of
from ..._core.nulls import Padding, find_nulls
from ..._core.tiling import Tiling
from ..._core.typing import Array
from ..._layout import Layout, describe
from ...orientation import Orientation, mapped_fields, unchecked
from .._minimized import Objective
from .._orient import find_layers
from .._problem.alignment import aligned
from .._problem.image import image_problem
from .._problem.options import Callback, Options
from .._problem.problem import Problem
from ..result import History, Result
from ..solver import solve_problem
from . import mapped
from .driver import BlockDriver, Notes, require_limit
from .pieces import Pieces, fetch

_Solved = tuple[Sequence[Array], Notes]  # the arrays of a block's result, and its notes
_Solver = Callable[[Problem, Options], _Solved]
_NOTED = "noise_std", "converged", "plan", "history", "method"  # what is kept of a block's result


class BoundedJob(BlockDriver):
    """A job on an image with ``out`` or ``max_memory``, whose arguments have been checked.

    If the image ``fits``, the caller solves it whole, and passes the result to `store_model` or
    `store_slopes`. Otherwise `solve` or `orient` works in blocks, and blends each finished block
    at once into ``out`` and into a temporary file.
    """

    def __init__(
        self, job: str, data: Any, known: Any, options: Options, out: Any, max_memory: Any
    ) -> None:
        self._job, self._name = job, "image" if job == "orient" else "data"
        if hasattr(data, "global_shape"):
            raise TypeError("out and max_memory cannot be used with a DistributedArray")
        if options.parameter_axis is not None:
            raise ValueError("parameter_axis cannot be combined with out or max_memory")
        self._labels = labels_of(data, self._name)
        options = aligned(options, self._labels, self._labels)
        known = self._labels.align("known", known) if self._labels else known
        if self._labels:  # labelled data may be lazy, so they are read only block by block
            shape, self._dtype = data.shape, describe(self._name, np.zeros(1, data.dtype))[2]
        else:
            data, shape, self._dtype = describe(self._name, data)
        self._layout = Layout(check_dims(self._name, shape), options.zaxis, self._dtype)
        options.check_prior(self._layout)
        self._options = options
        self._pieces = Pieces(self._layout, data, known, options)
        self._out = None if out is None else self._checked(out)
        limit = math.inf if max_memory is None else parse_bytes("max_memory", max_memory)
        # The options that keep volumes of their own, each counted by the memory that it adds.
        demanding = (
            options.misfit == "robust",
            options.strength != 1,
            job == "interpolate" and options.noise_std is not None,
            *[np.ndim(options.noise_std) > 0 or options.x0 is not None] * 2,
            *[options.limits is not None or options.x0_std is not None] * 3,
            *[options.orientation is not None or options.bounds is not None] * 3,
        )
        footprint = Footprint(self._dtype, sum(demanding), options.method_name)
        finest = Tiling.within(0, shape, self._layout.zaxis).largest
        require_limit("max_memory", limit, footprint.of(finest), "block", finest)
        samples = footprint.samples(int(min(limit, free_bytes())))
        self.tiling = Tiling.within(samples, shape, self._layout.zaxis)
        self.fits = len(self.tiling) == 1
        if options.prior is not None and not self.fits:
            raise ValueError("prior cannot be used in blocks: pass its orientation, or more memory")
        inputs = held(data), known, options.x0, options.noise_std
        if not self.fits and any(mapped.overlap(self._out, given) for given in inputs):
            raise ValueError("out must not be one of the inputs, since the blocks overlap")

    def _checked(self, out: Any) -> Array:
        """Return ``out`` if it can hold the model, or the slopes of an orientation."""
        dims = self._layout.dims
        shapes = [(len(dims) - 1, *dims), *[dims] * (len(dims) == 2)]
        shapes = shapes if self._job == "orient" else [dims]
        if not isinstance(out, np.ndarray) or out.dtype.kind != "f" or out.itemsize < 4:
            kind = out.dtype if isinstance(out, np.ndarray) else type(out).__name__
            raise TypeError(f"out must be a NumPy array of float32 or float64, not {kind}")
        if out.shape not in shapes:
            raise ValueError(f"out must have shape {shapes[0]}, not {out.shape}")
        if not out.flags.writeable:
            raise ValueError("out is read-only: open a memory map with mode 'r+' or 'w+'")
        return out

    def _scratch(self, count: int) -> Array:
        """Make ``count`` images of zeros in a temporary file, beside that of ``out``."""
        return mapped.scratch((count, *self._layout.dims), self._dtype, self._out)

    def _wrapped(self, model: Array) -> Any:
        """Flush a finished model to its file, and give it the labels of the data."""
        mapped.flush(model)
        return self._labels.wrap(model) if self._labels else model

    def store_model(self, result: Result) -> Result:
        """Move the model of a job that was solved whole into ``out``, and return the result."""
        if self._out is None:
            return result
        self._out[...] = result.model
        return replace(result, model=self._wrapped(self._out))

    def store_slopes(self, found: Orientation) -> Orientation:
        """Write the slopes to ``out``, and return the orientation."""
        if self._out is not None:
            out = self._out if self._out.ndim > found.ndim else self._out[None]
            for part in mapped.slabs(out, tuple(slice(0, n) for n in found.dims)):
                out[:, *part] = mapped_fields(found, partial(fetch, box=part)).slopes
            mapped.flush(out)
        return found

    def solve(self, show: bool) -> Result:
        """Denoise the image or fill its gaps, block by block."""
        given, ndim = self._pieces.orientation, len(self._layout.dims)
        scratch = self._scratch(1 + (self._out is None) + (ndim + 1) * (given is None))
        level, model = scratch[0], scratch[1] if self._out is None else self._out
        layers = [] if given else [scratch[-ndim - 1 : -1], scratch[-1]]
        notes = self._run(self._solve_model, [model, level, *layers], show, self._options.callback)
        history, plans = History(), Counter(note["plan"] for note in notes)
        for note, field in product(notes, fields(history)):
            getattr(history, field.name).extend(getattr(note["history"], field.name))
        found = given or unchecked(layers[0], layers[1], self._layout.zaxis)
        noise_std, leakage = self.pool(notes)
        plan = " | ".join(f"{count} of {len(notes)} blocks: {p}" for p, count in plans.items())
        converged = all(note["converged"] for note in notes)
        method, *others = {note["method"] for note in notes}
        method = self._options.method if others else method
        objective = Objective(plan, level, None, leakage, method=method)
        return Result(self._wrapped(model), found, noise_std, history, converged, objective)

    def orient(self) -> Orientation:
        """Estimate the orientation of each block, and blend the estimates."""
        layers = self._scratch(len(self._layout.dims) + 1)
        normal, coherence = layers[:-1], layers[-1]
        self._run(lambda *block: (_layers(find_layers(*block)), {}), [normal, coherence])
        return self.store_slopes(unchecked(normal, coherence, self._layout.zaxis))

    def _solve_model(self, problem: Problem, options: Options) -> _Solved:
        """Return a block's model, noise level and estimated layers, and its notes."""
        result = solve_problem(None, problem, replace(options, callback=None), False)
        layers = [] if self._pieces.orientation else _layers(result.orientation)
        notes = {k: getattr(result, k) for k in _NOTED}
        notes["samples"] = problem.count * (not problem.units.is_blank)
        if result.leakage is not None:
            notes |= {"leakage": result.leakage, "removed": problem.count * result.noise_std**2}
        return [result.model, result.noise_level, *layers], notes

    def _run(
        self, solver: _Solver, targets: list[Array], show: bool = False, callback: Callback = None
    ) -> list[Notes]:
        """Blend the arrays that ``solver`` makes of each block into ``targets``.

        ``callback`` gets the first target after each block. Returns the notes of all blocks.
        """
        self.survey()
        if not self.live.any():
            raise ValueError("known is empty: there is no sample to interpolate from")
        kept: list[Notes] = []

        def work(index: int) -> None:
            arrays, notes = self._solve_block(solver, index)
            for target, array in zip(targets, arrays, strict=True):
                for part in mapped.slabs(target, self.tiling.box(index)):
                    self.blend(index, part, mapped.part_of(target, part), array)
            kept.append(notes)
            if callback:
                callback(targets[0])

        indices = tqdm(range(len(self.tiling)), self._job, unit="block", disable=not show)
        self.visit(indices, work)
        self.warn_of(kept, "{count} of {total} blocks hold no data, and are left at zero or at x0")
        return kept

    def inspect(self, index: int, padding: Padding) -> Array:
        """Refuse a block with infinities or NaNs among its known samples, and find its nulls.

        Only interpolation looks at NaNs and nulls, since the other jobs leave them as they are.
        """
        box, zaxis = self.tiling.box(index), self.tiling.zaxis
        data, known = np.moveaxis(self._pieces.data(box), zaxis, -1), self._pieces.known(box)
        if self._job != "interpolate":
            self._refuse(np.ma.filled(np.isinf(data), False))
            return np.ones((1,) * (data.ndim - 1), bool)
        grid = Grid(data.shape, float)
        known = present(grid, data) if known is None else np.moveaxis(known, zaxis, -1)
        self._refuse(np.ma.filled(~np.isfinite(data), True) & known)
        data = np.where(known, np.ma.getdata(data), 0)
        data = data if data.dtype.kind == "f" else data.astype("f4")
        padding.add_block(index, data)
        if nulls := find_nulls(Grid(data.shape, data.dtype), data):
            padding.add_nulls(data[nulls.mask])
        return np.asarray(known.any(axis=-1))

    def _refuse(self, bad: Array) -> None:
        if bad.any():
            raise ValueError(f"{self._name} must be finite, but has NaN, infinite or masked values")

    def _solve_block(self, solver: _Solver, index: int) -> _Solved:
        """Pose the job on one block, and run ``solver`` on it.

        A block with no known sample is posed as fully known, with ``x0`` or zeros for its data.
        """
        box, pieces, is_empty = self.tiling.box(index), self._pieces, False
        data, known, options = pieces.data(box), pieces.known(box), pieces.options(box)
        if self._job == "interpolate":
            if known is None:  # a live trace may be muted all through a block
                live = np.expand_dims(self.live[self.traces(index)], self.tiling.zaxis)
                known = live & ~np.ma.filled(np.isnan(data), True)
            known = np.asarray(known & (not self.padding.nulls_of(index)))
            if is_empty := not known.any():
                data = np.zeros(data.shape) if options.x0 is None else options.x0
                data, known = data.astype(self._dtype), ~known
        arrays, notes = solver(*image_problem(self._job, self._name, data, known, options))
        return arrays, {**notes, "warning": is_empty}


def _layers(found: Orientation) -> list[Array]:
    """Return the two arrays in which an orientation is blended: its normal and its coherence."""
    return [found.normal, found.coherence]
