"""The jobs on samples from a file, with its nulls and its delays taken care of."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

import pylops_aniso as pa

from .._core.typing import Array
from ..inversion import find_nulls
from ..io import Calibration
from ._energy import Energy
from ._ranks import Ranks
from ._resample import bridge_holes, delayed

Tick = Callable[[], object] | None  # called after each iteration

_HOLE = 8  # samples: longer runs of zeros are mutes to the jobs, and shorter ones would be data


@dataclass(frozen=True, eq=False)
class Denoised:
    """A slab's result, with zeros for nulls. ``noise_std`` and ``energy`` are for all ranks."""

    model: Array
    noise_level: Array
    noise_std: float
    energy: Energy
    leakage: float = 0.0


class Section:
    """This rank's slab of an array, or a gather. Every method is collective.

    It takes over ``data``, and sets the nulls in it to zero. ``null_values`` keeps them, and
    ``nulls`` describes them or is empty. ``live`` marks the traces that hold anything else.
    If it ``is_sampled``, the list ``uncertainty`` holds the standard deviation of its result.
    """

    def __init__(
        self,
        data: Array,
        calibration: Calibration | None,
        null_values: Sequence[float],
        ranks: Ranks,
        is_sampled: bool = False,
    ) -> None:
        self.uncertainty = [np.zeros_like(data)] if is_sampled else []
        self.data, self._calibration, self._ranks = data, calibration, ranks
        self._null: Array = np.broadcast_to(False, data.shape)
        self._spikes = self._null
        self.nulls = ", ".join(self._find_nulls(null_values))
        self.null_values = data[self._null]
        data[self._null] = 0
        if not all(ranks.gather(np.isfinite([data.min(), data.max()]).all())):
            raise ValueError(
                "a live trace holds NaN or infinity; --null nan or --null inf takes them as missing"
            )
        self.live: Array = np.asarray(data.any(axis=-1))

    def denoise(self, tick: Tick, **options: Any) -> Denoised:
        """Remove the noise."""
        if not any(self._ranks.gather(self.live.any())):
            return Denoised(np.zeros_like(self.data), self.data, 0.0, Energy())
        result = self._solve(pa.denoise, tick, data := self._bridged(), **options)
        self._sample(result, data, self.live[..., None] & ~self._null)
        del data
        model = self._shifted(_slab(result.model), -1)
        if options["misfit"] == "robust":  # damaged samples are what this is asked to replace
            self.null_values = self.null_values[~self._spikes[self._null]]
            self._null = self._null & ~self._spikes
        model[self._null] = 0
        level = np.broadcast_to(_slab(result.noise_level), model.shape)
        energy = Energy.of(self._ranks, self.data, model, level, result.leakage or 0.0)
        return Denoised(model, level, float(result.noise_std), energy, result.leakage or 0.0)

    def removed(self, model: Array) -> Array:
        """The data less ``model``. It is zero at dead traces and nulls, even those replaced."""
        difference: Array = self.data - model
        difference[self._null | self._spikes] = 0
        difference[~self.live] = 0
        return difference

    def interpolate(
        self, tick: Tick, filled: Array, limits: Any, live: Array | None = None
    ) -> Array:
        """Fill these dead traces, and the nulls of live ones, in ``data``.

        ``live`` marks the live traces, if they go on above or below this array.
        """
        gaps = filled[..., None] | (self._null & (self.live if live is None else live)[..., None])
        if any(self._ranks.gather(gaps.any())) and any(self._ranks.gather(self.live.any())):
            unknown = self._null | ~self.live[..., None] | ~self._recorded()
            data = np.where(unknown, np.nan, self._shifted(self.data, 1))
            result = self._solve(pa.interpolate, tick, data, limits=limits)
            self._sample(result, data, gaps & self._recorded())
            model = self._shifted(_slab(result.model), -1)
            np.copyto(self.data, model, where=gaps & self._recorded())
        self.null_values = self.null_values[~np.broadcast_to(gaps, self.data.shape)[self._null]]
        self._null = self._null & ~gaps
        return self.data

    def orient(self, tick: Tick) -> tuple["pa.Orientation", Array]:
        """The orientation, and the mask of where there are data."""
        found = self._solve(pa.estimate_orientation, tick, self._bridged())
        return getattr(found, "local", found), self.live[..., None] & ~self._null & self._recorded()

    def flatten(self) -> tuple[Array, Array]:
        """The image in geologic time, and that time. Nulls count as zeros."""
        data = self._bridged()
        time = pa.geologic_time(data)
        return pa.flatten(data, time, samples=data.shape[-1]), time

    def _sample(self, result: "pa.Result", data: Array, wanted: Array) -> None:
        for std in self.uncertainty:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", r"\w+ has null values")
                std[...] = pa.sample_posterior(result, None, data, keep=False).std * wanted

    def with_nulls(self, result: Array) -> Array:
        """Put the nulls that the job has not replaced back into its result."""
        result[self._null] = self.null_values
        return result

    def _find_nulls(self, values: Sequence[float]) -> Iterator[str]:
        scale = self._calibration
        views: list[Callable[[Array], Array]] = [scale.to_stored] if scale else [np.asarray]
        if scale and any(self._ranks.gather(scale.exponent.any())):
            views.append(scale.extract)  # a writer may have weighted its nulls too
        for number, as_stored in enumerate(views):
            data = np.where(self._null, 0, self.data) if number else self.data
            if found := find_nulls(self._ranks, as_stored(data), values):
                place = scale.place if scale else np.asarray
                self._null = self._null | place(found.mask)
                self._spikes = self._spikes | place(found.spikes)
                yield found.description

    def _recorded(self) -> Array:
        return self._calibration.recorded() if self._calibration else np.array(True)

    def _bridged(self) -> Array:
        data = self.data
        if self.nulls:
            data = data.copy()
            bridge_holes(data, self._null, _HOLE)
        return self._shifted(data, 1)

    def _shifted(self, data: Array, direction: int) -> Array:
        """Take out the fractions of a sample that the delays leave, or put them back."""
        if not (self._calibration and self._calibration.fraction.any()):
            return data
        zero = data == 0
        edged = np.pad(zero, [(0, 0)] * (data.ndim - 1) + [(1, 1)], constant_values=True)
        muted = zero & (edged[..., :-2] | edged[..., 2:])  # a lone zero is a sample like any other
        return delayed(data, direction * self._calibration.fraction, muted)

    def _solve(self, job: Callable[..., Any], tick: Tick, slab: Array, **options: Any) -> Any:
        callback = (lambda _: tick()) if tick else None
        with warnings.catch_warnings():
            if self.nulls:  # the summary has told of them
                warnings.filterwarnings("ignore", r"\w+ has null values")
            return job(self._ranks.join(slab), callback=callback, **options)


def attributes(found: "pa.Orientation", valid: Array, names: Sequence[str]) -> Iterator[Array]:
    """These attributes of an orientation, which are zero where it is not ``valid``."""
    for name in names:
        is_slope = name.startswith("slope")
        yield np.where(
            valid, found.slopes[int(name == "slope_y")] if is_slope else getattr(found, name), 0
        )


def _slab(model: Any) -> Array:
    """This rank's part of a job's result."""
    return np.asarray(getattr(model, "local_array", model))
