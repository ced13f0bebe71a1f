"""Solve each block as a job of its own, and blend the results."""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import fields, replace
from functools import partial
from typing import Any

import numpy as np
from tqdm import tqdm

from ..._core.checks import check_dims
from ..._core.footprint import Footprint, amount, free_bytes, parse_bytes
from ..._core.labels import held, labels_of
from ..._core.tiling import Tiling, blend, blend_normals, inside
from ..._core.typing import Array, Box
from ..._core.warnings import warn
from ..._layout import Layout, describe
from ...orientation import Orientation, mapped_fields, unchecked
from .._minimized import Objective
from .._problem.alignment import aligned
from .._problem.arguments import image_problem
from .._problem.options import Options
from .._problem.problem import Problem
from ..result import History, Result
from ..solver import solve_problem
from . import mapped
from .pieces import Pieces, fetch
from .survey import Survey


class BoundedJob:
    """A job on an image with ``out`` or ``max_memory``. Unless it ``fits``, it runs in blocks."""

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
        if self._labels:  # it may be lazy, so only its blocks are read
            shape, self._dtype = data.shape, describe(self._name, np.zeros(1, data.dtype))[2]
        else:
            data, shape, self._dtype = describe(self._name, data)
        self._layout = Layout(check_dims(self._name, shape), options.zaxis, self._dtype)
        options.check_prior(self._layout)
        self._pieces = Pieces(self._layout, data, known, options)
        self._out = None if out is None else self._checked(out)
        limit = math.inf if max_memory is None else parse_bytes("max_memory", max_memory)
        demanding = (
            options.misfit == "robust",
            options.strength != 1,
            job == "interpolate" and options.noise_std is not None,
            *[np.ndim(options.noise_std) > 0 or options.x0 is not None] * 2,
            *[options.limits is not None or options.x0_std is not None] * 3,
            *[options.orientation is not None or options.bounds is not None] * 3,
        )
        footprint = Footprint(self._dtype, sum(demanding), options.method_name)
        finest = Tiling.within(0, shape, self._layout.zaxis)
        if (least := footprint.of(finest.largest)) > limit:
            raise MemoryError(
                f"max_memory must be at least {amount(1.01 * least)} for a block of "
                f"{' x '.join(map(str, finest.largest))} samples, not {amount(limit)}"
            )
        samples = footprint.samples(int(min(limit, free_bytes())))
        self._tiling = Tiling.within(samples, shape, self._layout.zaxis)
        self.fits = len(self._tiling) == 1
        if options.prior is not None and not self.fits:
            raise ValueError("prior cannot be used in blocks: pass its orientation, or more memory")
        inputs = held(data), known, options.x0, options.noise_std
        if not self.fits and any(mapped.overlap(self._out, given) for given in inputs):
            raise ValueError("out must not be one of the inputs, since the blocks overlap")

    def _checked(self, out: Any) -> Array:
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
        path = mapped.file_of(self._out)
        return mapped.scratch((count, *self._layout.dims), self._dtype, path and path.parent)

    def _wrapped(self, model: Array) -> Any:
        mapped.flush(model)
        return self._labels.wrap(model) if self._labels else model

    def store_model(self, result: Result) -> Result:
        """The result of a job that fitted, with its model in ``out``."""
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

    def _problems(self, show: bool) -> Iterator[tuple[int, Problem, Options]]:
        tiling = self._tiling
        survey, empty = Survey(self._job, self._name, self._pieces, tiling), 0
        for index in tqdm(range(len(tiling)), self._job, unit="block", disable=not show):
            box = tiling.box(index)
            data, options = self._pieces.data(box), self._pieces.options(box)
            known = survey.known(index, data)
            if known is not None and not known.any():
                known, empty = ~known, empty + 1
                data = np.zeros(data.shape) if options.x0 is None else options.x0
                data = data.astype(self._dtype)
            yield index, *image_problem(self._job, self._name, data, known, options)
        if empty:
            message = f"{empty} of {len(tiling)} blocks hold no data, and are left at zero or at x0"
            warn(message)

    def solve(self, show: bool, callback: Callable[[Array], object] | None) -> Result:
        """Denoise or fill."""
        given, ndim = self._pieces.orientation, len(self._layout.dims)
        scratch = self._scratch(1 + (self._out is None) + (ndim + 1) * (given is None))
        level, model = scratch[0], scratch[1] if self._out is None else self._out
        layers = scratch[-ndim - 1 :]
        tiling, history, converged, power = self._tiling, History(), True, np.zeros(2)
        plans: Counter[str] = Counter()
        leaked = np.zeros(2)
        for index, problem, options in self._problems(show):
            result = solve_problem(None, problem, options, False, None)
            power += (
                problem.count * (not problem.units.is_blank) * np.array([result.noise_std**2, 1])
            )
            if result.leakage is not None:
                leaked += problem.count * result.noise_std**2 * np.array([result.leakage, 1])
            converged &= result.converged
            plans[result.plan] += 1
            for field in fields(history):
                getattr(history, field.name).extend(getattr(result.history, field.name))
            _add(tiling, index, model, result.model)
            _add(tiling, index, level, result.noise_level)
            if given is None:
                _add_layers(tiling, index, layers, result.orientation)
            del problem, options, result
            if callback:
                callback(model)
        found = given or unchecked(layers[:-1], layers[-1], self._layout.zaxis)
        noise_std = math.sqrt(power[0] / (power[1] or 1.0))
        plan = " | ".join(f"{count} of {len(tiling)} blocks: {p}" for p, count in plans.items())
        objective = Objective(
            plan, level, None, float(leaked[0] / leaked[1]) if leaked[1] else None
        )
        return Result(self._wrapped(model), found, noise_std, history, converged, objective)

    def orient(self, find: Callable[[Problem, Options], Orientation]) -> Orientation:
        """Blend what ``find`` makes of each block."""
        layers, tiling = self._scratch(len(self._layout.dims) + 1), self._tiling
        for index, problem, options in self._problems(False):
            _add_layers(tiling, index, layers, find(problem, options))
            del problem, options
        return self.store_slopes(unchecked(layers[:-1], layers[-1], self._layout.zaxis))


def _add(
    tiling: Tiling, index: int, target: Array, piece: Array, mix: Callable[..., None] = blend
) -> None:
    box: Box = tiling.box(index)
    for part in mapped.slabs(target, box):
        mine = mapped.part_of(piece, inside(part, box))
        mix(mapped.part_of(target, part), mine, tiling.share(index, part))


def _add_layers(tiling: Tiling, index: int, layers: Array, found: Orientation) -> None:
    """``layers`` holds the normal, and then the coherence."""
    _add(tiling, index, layers[:-1], found.normal, blend_normals)
    _add(tiling, index, layers[-1], found.coherence)
