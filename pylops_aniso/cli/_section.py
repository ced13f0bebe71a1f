"""The jobs on samples from a file, with its nulls and its delays taken care of."""

import warnings
from argparse import Namespace
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

import pylops_aniso as pa

from .._core.nulls import find_nulls
from .._core.typing import Array, Box
from ..io import Calibration
from ._energy import Energy
from ._ranks import Ranks
from ._resample import bridge_holes, delayed

Tick = Callable[[], object] | None  # called after each iteration

_HOLE = 8  # the longest run of nulls to bridge; the jobs take longer runs of zeros for mutes


@dataclass(frozen=True, eq=False)
class Outcome:
    """The result of a command on a section: one of the ``arrays`` for each output file.

    Only denoising sets the other fields. ``noise_std`` and ``energy`` cover all ranks, and
    ``panels`` are the input, the model and the noise level to plot.
    """

    arrays: Iterable[Array]
    noise_std: float = 0.0
    energy: Energy = field(default_factory=Energy)
    panels: Sequence[Array] = ()


class Section:
    """The samples that a command works on at once: a rank's slab, a block or a gather.

    The section takes over ``data``, and sets the null samples in it to zero. ``null_values`` keeps
    their values, and ``nulls`` describes them in words or is empty. ``live`` marks the traces that
    hold anything else. ``padding`` lists values to take as null beside those of ``--null``.

    Every method is collective: all ``ranks`` call it.
    """

    def __init__(
        self,
        args: Namespace,
        data: Array,
        calibration: Calibration | None,
        ranks: Ranks,
        padding: Sequence[float] = (),
    ) -> None:
        self._uncertainty = [np.zeros_like(data)] if args.uncertainty else []
        self._args, self.data, self._calibration, self._ranks = args, data, calibration, ranks
        self._null: Array = np.broadcast_to(False, data.shape)
        self._spikes = self._null
        self.nulls = ", ".join(self._find_nulls([*args.null, *padding]))
        self.null_values = data[self._null]
        data[self._null] = 0
        if not all(ranks.gather(np.isfinite([data.min(), data.max()]).all())):
            raise ValueError(
                "a live trace holds NaN or infinity; --null nan or --null inf takes them as missing"
            )
        self.live: Array = np.asarray(data.any(axis=-1))

    def run(self, tick: Tick, names: Sequence[str], filled: Array | None, shown: Any) -> Outcome:
        """Run the user's command.

        ``names`` are the attributes for ``orient``, ``filled`` marks the traces for
        ``interpolate``, and ``shown`` is passed on to `denoise`.
        """
        if self._args.command == "denoise":
            return self.denoise(tick, shown)
        if self._args.command == "faults":
            return Outcome(self.faults())
        if filled is not None:
            return Outcome(self.interpolate(tick, filled, self.live))
        return Outcome(attributes(*self.orient(tick), names) if names else self._flatten())

    def denoise(self, tick: Tick, shown: Any, core: Box = ()) -> Outcome:
        """Remove the noise, and measure what was removed within the box ``core``.

        ``shown`` indexes the part of the section to plot, if the user asked for a plot. None
        asks for no panels.
        """
        model, level, noise_std, leakage = self._denoised(tick)
        images = self.data, model, level
        energy = Energy.of(self._ranks, [image[core] for image in images], leakage)
        panels = [image[shown].copy() for image in images if self._args.plot and shown is not None]
        removed = [self._removed(model)] if self._args.removed else []
        arrays = [self._with_nulls(model), *removed, *self._uncertainty]
        return Outcome(arrays, noise_std, energy, panels)

    def _denoised(self, tick: Tick) -> tuple[Array, Array, float, float]:
        """Return the model with zeros for nulls, the noise level, its RMS, and the leakage."""
        if not any(self._ranks.gather(self.live.any())):
            return np.zeros_like(self.data), self.data, 0.0, 0.0
        args, data = self._args, self._bridged()
        options = {name: getattr(args, name) for name in ("noise_std", "strength", "limits")}
        misfit = "robust" if args.robust else "l2"
        result = self._solve(pa.denoise, tick, data, misfit=misfit, **options)
        self._sample(result, data, self.live[..., None] & ~self._null)
        del data
        model = self._shifted(_slab(result.model), -1)
        if args.robust:  # the user has asked for spikes to be replaced, so they are not put back
            self.null_values = self.null_values[~self._spikes[self._null]]
            self._null = self._null & ~self._spikes
        model[self._null] = 0
        level = np.broadcast_to(_slab(result.noise_level), model.shape)
        return model, level, float(result.noise_std), result.leakage or 0.0

    def _removed(self, model: Array) -> Array:
        """Subtract ``model`` from the data, leaving zero at dead traces, nulls and spikes."""
        difference: Array = self.data - model
        difference[self._null | self._spikes] = 0
        difference[~self.live] = 0
        return difference

    def interpolate(self, tick: Tick, filled: Array, live: Array) -> list[Array]:
        """Fill the dead traces that ``filled`` marks, and the nulls of the ``live`` traces.

        A trace of a block may be ``live`` for its samples above or below the block. Returns the
        filled data, and their uncertainty if the user asked for it.
        """
        gaps = filled[..., None] | (self._null & live[..., None])
        if any(self._ranks.gather(gaps.any())) and any(self._ranks.gather(self.live.any())):
            unknown = self._null | ~self.live[..., None] | ~self._recorded()
            data = np.where(unknown, np.nan, self._shifted(self.data, 1))
            result = self._solve(pa.interpolate, tick, data, limits=self._args.limits)
            self._sample(result, data, gaps & self._recorded())
            model = self._shifted(_slab(result.model), -1)
            np.copyto(self.data, model, where=gaps & self._recorded())
        self.null_values = self.null_values[~np.broadcast_to(gaps, self.data.shape)[self._null]]
        self._null = self._null & ~gaps
        return [self._with_nulls(self.data), *self._uncertainty]

    def orient(self, tick: Tick) -> tuple["pa.Orientation", Array]:
        """Estimate the orientation, and return it with the mask of the samples that hold data."""
        found = self._solve(pa.estimate_orientation, tick, self._bridged())
        return getattr(found, "local", found), self.live[..., None] & ~self._null & self._recorded()

    def faults(self) -> list[Array]:
        """Return the likelihood of faults, and their throw if the user asked for it."""
        if self._ranks.size > 1:
            raise ValueError("faults cannot split a file that fits in memory: leave out --mpi")
        found = pa.find_faults(self._bridged())
        valid = self.live[..., None] & ~self._null & self._recorded()
        throw = [np.nan_to_num(found.throw) * valid] if self._args.throw else []
        return [found.likelihood * valid, *throw]

    def _flatten(self) -> list[Array]:
        """Return the flattened image, and the geologic time if the user asked for it.

        Short runs of nulls are bridged, and longer ones count as zeros.
        """
        data = self._bridged()
        time = pa.geologic_time(data)
        flat = pa.flatten(data, time, samples=data.shape[-1])
        return [flat, time] if self._args.time else [flat]

    def _sample(self, result: "pa.Result", data: Array, wanted: Array) -> None:
        """Estimate the error of the ``wanted`` samples by posterior draws, if asked to."""
        for std in self._uncertainty:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", r"\w+ has null values")
                std[...] = pa.sample_posterior(result, None, data, keep=False).std * wanted

    def _with_nulls(self, result: Array) -> Array:
        """Put the nulls that the job has not replaced back into its result, in place."""
        result[self._null] = self.null_values
        return result

    def _find_nulls(self, values: Sequence[float]) -> Iterator[str]:
        """Mark the null samples and the spikes among them, and yield a description of each find.

        Nulls are sought in the values as stored, and again after weighting if the factors differ.
        """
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
        """Mark the samples that the file holds, as against the padding that aligns the delays."""
        return self._calibration.recorded() if self._calibration else np.array(True)

    def _bridged(self) -> Array:
        """Return the data for a solver: with short runs of nulls bridged, and exactly aligned."""
        data = self.data
        if self.nulls:
            data = data.copy()
            bridge_holes(data, self._null, _HOLE)
        return self._shifted(data, 1)

    def _shifted(self, data: Array, direction: int) -> Array:
        """Shift the traces by the fractions of a sample in their delays.

        A ``direction`` of 1 aligns the traces, and -1 undoes that. Mutes stay zero.
        """
        if not (self._calibration and self._calibration.fraction.any()):
            return data
        zero = data == 0
        edged = np.pad(zero, [(0, 0)] * (data.ndim - 1) + [(1, 1)], constant_values=True)
        muted = zero & (edged[..., :-2] | edged[..., 2:])  # a lone zero is a sample like any other
        return delayed(data, direction * self._calibration.fraction, muted)

    def _solve(self, job: Callable[..., Any], tick: Tick, slab: Array, **options: Any) -> Any:
        """Run one of the library's jobs on the slabs of all ranks, as one array."""
        callback = (lambda _: tick()) if tick else None
        with warnings.catch_warnings():
            if self.nulls:  # the summary has told of them
                warnings.filterwarnings("ignore", r"\w+ has null values")
            return job(self._ranks.join(slab), callback=callback, **options)


def attributes(found: "pa.Orientation", valid: Array, names: Sequence[str]) -> Iterator[Array]:
    """Yield the named attributes of an orientation, with zeros where it is not ``valid``."""
    for name in names:
        value = found.slopes[int(name == "slope_y")] if "slope" in name else getattr(found, name)
        yield np.where(valid, value, 0)


def _slab(model: Any) -> Array:
    """Return this rank's part of a job's result, which may be distributed."""
    return np.asarray(getattr(model, "local_array", model))
