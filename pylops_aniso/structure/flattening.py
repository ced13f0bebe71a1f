"""Resampling between depth and geologic time, trace by trace."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import map_coordinates

from .._core.absent import marked
from .._core.checks import check_axis, check_count, check_image
from .._core.grid import Grid
from .._core.labels import Labels, is_labelled, strip
from .._core.nulls import find_nulls
from .._core.typing import Array
from .._layout import describe
from ._picks import sampling, take_points

# The least rate at which a geologic time rises with depth, over its mean rate. At a lesser one,
# flattening would squeeze the samples beside a fault beyond recovery.
_SLOWEST = 0.25
_ORDER = 5  # the order of the splines that resample a trace, high to keep its high frequencies
# The share of an image's variance that flattening and unflattening may lose, and the lengths of the
# flat traces that are tried, as multiples of the image's.
_LOSS, _LONGER = 5e-3, (1, 1.5, 2, 3)
_TRACES = 256  # traces that stand for the whole image in a mean


def _lookup(values: Array, keys: Array, table: Array) -> Array:
    """Interpolate in a table of depths or times, and extrapolate with a slope of one."""
    inside = np.clip(values, keys[0], keys[-1])
    return np.asarray(np.interp(inside, keys, table) + (values - inside))


def _some_traces(array: Array) -> Array:
    """Return up to `_TRACES` traces, spread evenly over an array with z last."""
    count = array.size // array.shape[-1]
    chosen = np.unique(np.linspace(0, count - 1, _TRACES).astype(int))
    return np.asarray(array[np.unravel_index(chosen, array.shape[:-1])])


def in_samples(time: Array) -> Array:
    """Make a geologic time rise on each trace, and relabel each layer by its mean depth.

    The last axis is z.
    """
    depth, steps = np.arange(time.shape[-1]), np.diff(time)
    least = _SLOWEST * max(float(steps.mean()), _SLOWEST)
    ramp = (least * depth).astype(time.dtype)
    level = time - ramp  # the mean of its two monotone envelopes is itself, where it rises
    lower = np.minimum.accumulate(level[..., ::-1], axis=-1)[..., ::-1]
    time = (np.maximum.accumulate(level, axis=-1) + lower) / 2 + ramp
    time /= max(float(np.diff(time).mean()), least)
    traces = time.reshape(-1, len(depth))
    ages = np.linspace(time.min(), time.max(), 2 * len(depth))
    means = np.mean([_lookup(ages, trace, depth) for trace in _some_traces(traces)], axis=0)
    for trace in traces:
        trace[:] = np.interp(trace, ages, means)
    return np.asarray(traces.reshape(time.shape))


def _take_time(time: Any, zaxis: int | str) -> tuple[Array, int, Labels | None]:
    """Check a geologic time. Return it with z last, the user's vertical axis, and its labels."""
    time, axis, labels = strip("time", time, zaxis)
    time = check_image("time", time)
    time = np.moveaxis(time, axis := check_axis("zaxis", axis, time.ndim), -1)
    if time.shape[-1] < 2 or np.diff(time).min() <= 0:
        raise ValueError(f"time must rise along zaxis, which is axis {axis}, on every trace")
    return time, axis, labels


def _take_both(name: str, image: Any, time: Any, zaxis: int | str) -> tuple[Array, Array, int, Any]:
    """Check an image and its geologic time, and move z last in both.

    Return the image, the time scaled from zero to one, the user's vertical axis and the image's
    labels.
    """
    image, zaxis, labels = strip(name, image, zaxis)
    holes = marked(describe(name, image)[0])
    image = check_image(name, np.where(holes, 0, image) if np.any(holes) else image)
    image = np.where(holes, np.nan, image) if np.any(holes) else image
    if labels and is_labelled(time) and set(time.dims) == set(labels.dims):
        axis = check_axis("zaxis", zaxis, image.ndim)
        lateral = labels if name == "image" else labels.with_length(axis, 0)
        time = lateral.align("time", time)
    time, axis, _ = _take_time(time, zaxis)
    if image.ndim != time.ndim or np.moveaxis(image, axis, -1).shape[:-1] != time.shape[:-1]:
        raise ValueError(f"{name} has shape {image.shape}, and time has other traces than that")
    return np.moveaxis(image, axis, -1), (time - time.min()) / np.ptp(time), axis, labels


def _resampled(image: Array, time: Array, samples: int, to_flat: bool) -> Array:
    """Resample each trace from depth to geologic time, or back, with zeros beyond its ends.

    NaNs and null values move with their layers, and do not spread to the samples around.
    """
    out, depth = np.empty((*image.shape[:-1], samples), image.dtype), np.arange(time.shape[-1])
    holes, ages = np.isnan(image), np.arange(samples if to_flat else image.shape[-1])
    if nulls := find_nulls(Grid(image.shape, image.dtype), np.nan_to_num(image)):
        holes |= nulls.mask
    for index in np.ndindex(time.shape[:-1]):
        trace, is_hole, at = image[index], holes[index], time[index].astype(float) * ages[-1]
        depths = _lookup(ages, at, depth)
        is_inside = (depths >= -1) & (depths <= len(depth))
        at, places = (depths, depth) if to_flat else (at, ages)
        known = ~is_hole if to_flat else ~is_hole & is_inside
        filled = np.interp(places, places[known], trace[known]) if known.any() else 0.0 * places
        nearest = np.rint(at).astype(int).clip(0, len(trace) - 1)
        values = map_coordinates(filled, [at], order=_ORDER, mode="mirror")
        values = np.where(is_hole[nearest], trace[nearest], values)
        out[index] = np.where(is_inside, values, 0) if to_flat else values
    return out


def _enough_samples(image: Array, time: Array) -> int:
    """Choose the shortest flat trace from which the image is recovered with little loss."""
    image, time, depths = _some_traces(image).astype(float), _some_traces(time), image.shape[-1]
    known = image[~np.isnan(image)]
    allowed = _LOSS * known.var() * known.size if known.size else 0.0
    for samples in (round(factor * depths) for factor in _LONGER):
        lost = _resampled(_resampled(image, time, samples, True), time, depths, False) - image
        if np.nansum(lost[:, _ORDER:-_ORDER] ** 2) <= allowed:
            break
    return int(samples)


def _give(image: Array, axis: int, labels: Labels | None, depths: dict[Any, Any]) -> Any:
    """Return an image with z last in the user's axes and labels, with these coordinates in z."""
    image = np.ascontiguousarray(np.moveaxis(image, -1, axis))
    if not labels:
        return image
    labels = labels.with_length(axis, image.shape[axis])
    return labels.wrap(image).assign_coords(depths)


def flatten(
    image: ArrayLike, time: ArrayLike, *, samples: int | None = None, zaxis: int | str = -1
) -> Array:
    """Resample an image in geologic time, where its layers are flat.

    Parameters
    ----------
    image : :obj:`numpy.ndarray`
        A section or a cube, or any property on its grid. NaNs and null values move with their
        layers, and masked values come back as NaN.
    time : :obj:`numpy.ndarray`
        From :func:`geologic_time`.
    samples : :obj:`int`, optional
        The length of the flat traces. By default it is the image's, or up to three times that if
        thick layers would be squeezed so far as to lose their high frequencies.
    zaxis : :obj:`int` or :obj:`str`, optional
        The time or depth axis of both.

    Returns
    -------
    :obj:`numpy.ndarray`
        The layers at evenly spaced times, from the least to the greatest. It is zero where a layer
        is outside a trace.
    """
    image, time, axis, labels = _take_both("image", image, time, zaxis)
    if image.shape != time.shape:
        raise ValueError(f"image has {image.shape[-1]} samples in depth, and time {time.shape[-1]}")
    samples = _enough_samples(image, time) if samples is None else samples
    samples = check_count("samples", samples, 2)
    return _give(_resampled(image, time, samples, True), axis, labels, {})  # type: ignore[no-any-return]


def unflatten(flat: ArrayLike, time: ArrayLike, *, zaxis: int | str = -1) -> Array:
    """Bring a flat image back to depth.

    Parameters
    ----------
    flat : :obj:`numpy.ndarray`
        From :func:`flatten`, with traces of any length.
    time, zaxis
        As they were for that.

    Returns
    -------
    :obj:`numpy.ndarray`
        Of the shape of ``time``.
    """
    coords = time.coords if is_labelled(time) else {}  # type: ignore[union-attr]
    flat, time, axis, labels = _take_both("flat", flat, time, zaxis)
    depths = {name: c for name, c in coords.items() if labels and c.dims == (labels.dims[axis],)}
    return _give(_resampled(flat, time, time.shape[-1], False), axis, labels, depths)  # type: ignore[no-any-return]


def horizon(time: ArrayLike, point: ArrayLike, *, zaxis: int | str = -1) -> Array:
    """Follow the layer of one point through a geologic time.

    Parameters
    ----------
    time : :obj:`numpy.ndarray`
        From :func:`geologic_time`.
    point : :obj:`tuple`
        ``(x, z)`` or ``(x, y, z)`` in samples, with z last whatever ``zaxis`` is.
    zaxis : :obj:`int` or :obj:`str`, optional
        The time or depth axis.

    Returns
    -------
    :obj:`numpy.ndarray`
        The layer's depth on each trace, in samples. It is NaN where the layer has left the image.
    """
    time = _take_time(time, zaxis)[0]
    where = take_points("point", [point], time.shape)
    age = (sampling(where, time.shape) @ time.ravel())[0]
    below = np.clip((time <= age).sum(axis=-1, keepdims=True), 1, time.shape[-1] - 1)
    first, second = (np.take_along_axis(time, below - k, -1).astype(float) for k in (1, 0))
    depth = (below - 1 + (age - first) / (second - first))[..., 0]
    return np.where((depth >= -0.5) & (depth <= time.shape[-1] - 0.5), depth, np.nan)
