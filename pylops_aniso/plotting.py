"""Figures of images, orientations and convergence, with time or depth downward.

Each function draws on the matplotlib axes that it is given, or on a new figure, and returns them.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm, Normalize
from matplotlib.image import AxesImage
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from ._core.checks import check_axis, check_count, check_dims, check_positive, check_real
from ._core.typing import Array
from ._units import set_units
from .orientation import Orientation

if TYPE_CHECKING:
    from .inversion import Posterior
    from .structure import Faults

__all__ = [
    "plot_comparison",
    "plot_faults",
    "plot_history",
    "plot_posterior",
    "plot_slices",
    "plot_ticks",
    "plot_tilt",
    "set_units",
]

_ROUND_GAINS = (1, 2, 5)  # the gains of a difference panel, times a power of ten
_MOST_GAIN = 1e5  # the gain beyond which a difference of float32 samples shows their rounding
_WIDE_RANGE = 30  # a noise level that varies by more than this factor is drawn logarithmically

_HISTORY = {
    "misfit": "Squared misfit",
    "mu": r"Weight $\mu$",
    "regularization": "Regularization",
    "derivative_norms": "Norms of the derivatives",
    "change": "Change",
    "cg_steps": "CG steps",
}


def _upright(name: str, image: ArrayLike, ndim: int, zaxis: int) -> Array:
    """Check an image, and return it with its vertical axis last and NaN where it is masked."""
    if isinstance(image, np.ma.MaskedArray):
        image = np.where(np.ma.getmaskarray(image), np.nan, image.data)
    image = check_real(name, image, finite=False)
    check_dims(name, image.shape, (ndim,))
    return np.moveaxis(image, check_axis("zaxis", zaxis, ndim), -1)


def _section_tilt(orientation: Orientation) -> Array:
    """Return the tilt of a 2D orientation, with its vertical axis last."""
    if orientation.ndim != 2:
        raise ValueError("orientation must be 2D: draw the angles of a volume with plot_slices")
    return np.moveaxis(orientation.tilt, orientation.zaxis, -1)


def _limits(*images: Array) -> tuple[float, float]:
    """Choose colour limits that ignore outliers, and are symmetric for data of both signs."""
    values = np.concatenate([image[np.isfinite(image)] for image in images])
    for percent in (0.5, 0) if values.size else ():  # sparse data are all outliers
        low, high = np.percentile(values, [percent, 100 - percent]).tolist()
        if low < high:
            return (min(low, -high), max(high, -low)) if low < 0 < high else (low, high)
    middle = float(values[0]) if values.size else 0.0
    return middle - 1, middle + 1


def _panels(
    axes: Sequence[Axes] | Array | None, rows: int, columns: int, height: float
) -> list[Axes]:
    """Return the user's axes as a flat list, or make a figure with rows ``height`` inches high."""
    if axes is None:
        size = 4.2 * columns + 0.8, height * rows
        axes = plt.subplots(rows, columns, figsize=size, layout="constrained", squeeze=False)[1]
    panels: list[Axes] = np.ravel(np.asarray(axes)).tolist()
    if len(panels) != rows * columns:
        raise ValueError(f"axes must hold {rows * columns} axes, not {len(panels)}")
    return panels


def _show(
    ax: Axes, image: Array, limits: Sequence[float], cmap: str, labels: str = "xz"
) -> AxesImage:
    """Draw a section with its second axis downward. ``labels`` has a letter for each axis."""
    ax.set(xlabel=labels[0], ylabel=labels[1])
    low, high = limits
    norm = Normalize(low, high)
    return ax.imshow(image.T, cmap, norm, aspect="auto", origin="upper", interpolation_stage="rgba")


def _opacity(resolved: Array) -> Array:
    """Return the opacity of a model of which this share is resolved."""
    return np.asarray(np.sqrt(np.nan_to_num(resolved)).clip(0.15, 1))


def _visible_gain(removed: Array, reach: float) -> float:
    """Return the largest round gain, from 1 on, that keeps nearly all of ``removed`` in reach."""
    removed = removed[np.isfinite(removed) & (removed != 0)]
    if not removed.size:
        return 1.0
    size = max(np.abs(_limits(np.append(removed, -removed))))
    most = min(max(abs(reach) / size, 1.0), _MOST_GAIN)
    decade = 10.0 ** math.floor(math.log10(most))
    return max(step * decade for step in _ROUND_GAINS if step == 1 or step * decade <= most)


def _show_level(ax: Axes, level: Array) -> None:
    """Draw the noise level with a colour bar, logarithmically if its range is wide."""
    positive = level[np.isfinite(level) & (level > 0)]
    low, high = np.percentile(positive, [1, 99.5]) if positive.size else (1, 1)
    picture = _show(ax, level, (0, high), "viridis")
    if high > _WIDE_RANGE * low:
        picture.set_norm(LogNorm(low, high))
    ax.figure.colorbar(picture, ax=ax, label="Standard deviation")
    ax.set_title("Noise level")


def plot_comparison(
    data: ArrayLike,
    model: ArrayLike,
    axes: Sequence[Axes] | Array | None = None,
    *,
    zaxis: int = -1,
    limits: tuple[float, float] | None = None,
    cmap: str = "gray",
    gain: float | None = None,
    noise_level: ArrayLike | None = None,
) -> list[Axes]:
    """Draw an input section, the result, and what was removed at a scale where it can be seen.

    Parameters
    ----------
    data, model : :obj:`numpy.ndarray`
        The input and the result, both 2D. NaNs and masked samples are left blank.
    axes : :obj:`list`, optional
        Three axes, or four with ``noise_level``.
    zaxis : :obj:`int`, optional
        The time or depth axis.
    limits : :obj:`tuple`, optional
        The values at the ends of the colour map. By default they cover 99% of the samples. The
        difference has the same range, centred on zero and divided by ``gain``.
    cmap : :obj:`str`, optional
        Colour map.
    gain : :obj:`float`, optional
        How much the difference is amplified, which its title states. By default it is the round
        number that best fills the colour map, or 1 if ``limits`` are given.
    noise_level : :obj:`float` or :obj:`numpy.ndarray`, optional
        :attr:`pylops_aniso.Result.noise_level`, to draw in a fourth panel.

    Returns
    -------
    :obj:`list` of :obj:`matplotlib.axes.Axes`
    """
    if np.shape(model) != np.shape(data):
        raise ValueError(
            f"model must have the shape of data, {np.shape(data)}, not {np.shape(model)}"
        )
    level = None
    if noise_level is not None:
        if np.shape(noise_level) not in ((), np.shape(data)):
            raise ValueError(f"noise_level must be a number or have the shape {np.shape(data)}")
        level = _upright("noise_level", np.broadcast_to(noise_level, np.shape(data)), 2, zaxis)
    data, model = _upright("data", data, 2, zaxis), _upright("model", model, 2, zaxis)
    low, high = _limits(data, model) if limits is None else limits
    removed, reach = data - model, (high - low) / 2
    if gain is None:
        gain = _visible_gain(removed, reach) if limits is None else 1.0
    gain = check_positive("gain", gain)
    panels = _panels(axes, 1, 3 if level is None else 4, 4.2)
    _show(panels[0], data, (low, high), cmap)
    _show(panels[1], model, (low, high), cmap)
    _show(panels[2], removed, (-reach / gain, reach / gain), cmap)
    scale = "on the same scale" if gain == 1 else f"amplified {gain:g} times"
    for ax, title in zip(panels, ("Input", "Result", f"Removed, {scale}"), strict=False):
        ax.set_title(title)
    if level is not None:
        _show_level(panels[3], level)
    return panels


def plot_ticks(
    orientation: Orientation,
    image: ArrayLike | None = None,
    ax: Axes | None = None,
    *,
    count: int = 24,
    color: str = "tab:orange",
) -> Axes:
    """Draw a 2D orientation as ticks along the layers, which fade where the coherence is low.

    Parameters
    ----------
    orientation : :class:`pylops_aniso.Orientation`
        The orientation.
    image : :obj:`numpy.ndarray`, optional
        A section of the same shape, to draw beneath.
    ax : :obj:`matplotlib.axes.Axes`, optional
        Where to draw.
    count : :obj:`int`, optional
        Number of ticks along each axis.
    color : :obj:`str`, optional
        Their colour.

    Returns
    -------
    :obj:`matplotlib.axes.Axes`
    """
    tilt = _section_tilt(orientation)
    counts = np.minimum(check_count("count", count), tilt.shape)
    if image is not None:
        if np.shape(image) != orientation.dims:
            raise ValueError(f"image must have shape {orientation.dims}, not {np.shape(image)}")
        image = _upright("image", image, 2, orientation.zaxis)
    ax = ax or _panels(None, 1, 1, 4.2)[0]
    if image is not None:
        _show(ax, image, _limits(image), "gray")

    spacing = np.divide(tilt.shape, counts)
    centres = ((np.indices(counts.tolist()).reshape(2, -1).T + 0.5) * spacing).astype(int)
    at = tuple(centres.T)
    # In data coordinates the ticks follow the layers at any aspect. Each fills 70% of its cell.
    half = np.column_stack([np.cos(tilt[at]), np.sin(tilt[at])])
    half *= 0.35 / np.linalg.norm(half / spacing, axis=1, keepdims=True)
    opacity = np.moveaxis(orientation.coherence, orientation.zaxis, -1)[at].clip(0.15, 1)
    segments = list(np.stack([centres - half, centres + half], axis=1))
    ax.add_collection(LineCollection(segments, colors=color, alpha=opacity, linewidths=1.5))
    ax.set(xlim=(-0.5, len(tilt) - 0.5), ylim=(tilt.shape[1] - 0.5, -0.5), xlabel="x", ylabel="z")
    return ax


def plot_faults(
    faults: Faults,
    image: ArrayLike | None = None,
    ax: Axes | None = None,
    *,
    throw: bool = False,
    line: int | None = None,
) -> Axes:
    """Draw faults in the colours of their likelihood, or of their throw.

    Parameters
    ----------
    faults : :class:`pylops_aniso.Faults`
        The faults of a section or a cube.
    image : :obj:`numpy.ndarray`, optional
        An image of the same shape, to draw beneath.
    ax : :obj:`matplotlib.axes.Axes`, optional
        Where to draw. A colour bar takes some of its room.
    throw : :obj:`bool`, optional
        Whether to show the throw.
    line : :obj:`int`, optional
        In a cube, the index along y of the section to draw. By default it is the middle one.

    Returns
    -------
    :obj:`matplotlib.axes.Axes`
    """
    dims = faults.likelihood.shape
    if image is not None and np.shape(image) != dims:
        raise ValueError(f"image must have shape {dims}, not {np.shape(image)}")

    def section(field: ArrayLike) -> Array:
        field = _upright("image", field, len(dims), faults.zaxis)
        return field[:, field.shape[1] // 2 if line is None else line] if len(dims) == 3 else field

    likelihood = section(faults.likelihood)
    x, z = np.nonzero(likelihood)
    values = (section(faults.throw) if throw else likelihood)[x, z]
    ax, reach = ax or _panels(None, 1, 1, 4.2)[0], np.nanmax(abs(values), initial=1)
    if image is not None:
        _show(ax, beneath := section(image), _limits(beneath), "gray")
    cmap, norm = ("coolwarm", Normalize(-reach, reach)) if throw else ("YlOrRd", Normalize(0, 1))
    dots = ax.scatter(x, z, 6, values, marker="s", cmap=cmap, norm=norm, linewidths=0)
    ax.figure.colorbar(dots, ax=ax, label="Throw (samples)" if throw else "Fault likelihood")
    nx, nz = likelihood.shape
    ax.set(xlim=(-0.5, nx - 0.5), ylim=(nz - 0.5, -0.5), xlabel="x", ylabel="z")
    return ax


def plot_tilt(
    orientation: Orientation, ax: Axes | None = None, *, cmap: str = "twilight_shifted"
) -> Axes:
    """Draw the tilt of a 2D orientation, in a cyclic colour map on which -90 and 90 degrees meet.

    Parameters
    ----------
    orientation : :class:`pylops_aniso.Orientation`
        The orientation.
    ax : :obj:`matplotlib.axes.Axes`, optional
        Where to draw. A colour bar takes some of its room.
    cmap : :obj:`str`, optional
        A cyclic colour map.

    Returns
    -------
    :obj:`matplotlib.axes.Axes`
    """
    degrees = 90 - (90 - np.degrees(_section_tilt(orientation))) % 180
    ax = ax or _panels(None, 1, 1, 4.2)[0]
    picture = _show(ax, degrees, (-90, 90), cmap)
    ax.figure.colorbar(picture, ax=ax, ticks=range(-90, 91, 45), label="Tilt (degrees)")
    return ax


def plot_slices(
    cube: ArrayLike,
    index: Sequence[int] | None = None,
    axes: Sequence[Axes] | Array | None = None,
    *,
    zaxis: int = -1,
    limits: tuple[float, float] | None = None,
    cmap: str = "gray",
) -> list[Axes]:
    """Draw three slices through a point of a volume, on one scale.

    Parameters
    ----------
    cube : :obj:`numpy.ndarray`
        The volume.
    index : :obj:`tuple`, optional
        The point, in the order of the array's axes. Defaults to the centre.
    axes : :obj:`list`, optional
        Three axes, for the slices at constant y, x and z. A colour bar takes some of their room.
    zaxis, limits, cmap : optional
        As for :func:`plot_comparison`. Angles in degrees suit ``limits=(-90, 90)`` and a cyclic
        colour map.

    Returns
    -------
    :obj:`list` of :obj:`matplotlib.axes.Axes`
    """
    volume, shape = _upright("cube", cube, 3, zaxis), np.shape(cube)
    point = [n // 2 for n in shape] if index is None else np.ravel(index).tolist()
    if len(point) != 3:
        raise ValueError(f"index must have 3 entries, not {index!r}")
    point = [check_axis("index", i, n) for i, n in zip(point, shape, strict=True)]
    point.append(point.pop(zaxis))
    x, y, z = point
    slices = {"xz": volume[:, y], "yz": volume[x], "xy": volume[:, :, z]}
    limits = _limits(*slices.values()) if limits is None else limits
    panels, position = _panels(axes, 1, 3, 4.2), {"x": x, "y": y, "z": z}
    for ax, (labels, image), fixed in zip(panels, slices.items(), "yxz", strict=True):
        picture = _show(ax, image, limits, cmap, labels)
        ax.set_title(f"{fixed} = {position[fixed]}")
        ax.axvline(position[labels[0]], color="tab:orange", linewidth=0.7)
        ax.axhline(position[labels[1]], color="tab:orange", linewidth=0.7)
    panels[-1].figure.colorbar(picture, ax=panels)
    return panels


def plot_posterior(
    posterior: Posterior,
    trace: int | None = None,
    axes: Sequence[Axes] | None = None,
    *,
    truth: ArrayLike | None = None,
    probability: float = 0.9,
    zaxis: int = -1,
    cmap: str = "gray",
) -> list[Axes]:
    """Draw a section's model, its standard deviation, and one trace with its interval.

    The model fades where the data do not resolve it.

    Parameters
    ----------
    posterior : :class:`pylops_aniso.Posterior`
        The posterior of a 2D model. Draw the ``std`` of a cube with :func:`plot_slices`.
    trace : :obj:`int`, optional
        The trace to draw. It defaults to the one with the widest bars.
    axes : :obj:`list` of :obj:`matplotlib.axes.Axes`, optional
        The three panels.
    truth : :obj:`numpy.ndarray`, optional
        A model or logs to compare with, of the model's shape.
    probability : :obj:`float`, optional
        The probability that the interval holds the truth.
    zaxis : :obj:`int`, optional
        The time or depth axis.
    cmap : :obj:`str`, optional
        The model's colour map.

    Returns
    -------
    :obj:`list` of :obj:`matplotlib.axes.Axes`
    """
    images = posterior.model, posterior.std, *posterior.interval(probability)
    model, std, low, high = (_upright("the model", image, 2, zaxis) for image in images)
    widest = int(np.nansum(std, axis=1).argmax())
    trace = widest if trace is None else check_count("trace", trace, 0)
    if trace >= len(model):
        raise ValueError(f"trace must be below {len(model)}, not {trace}")
    left, middle, right = panels = _panels(axes, 1, 3, 4.2)
    shown = _show(left, model, _limits(model), cmap)
    left.figure.colorbar(shown, ax=left)
    if posterior.resolved is not None:
        shown.set_alpha(_opacity(_upright("resolved", posterior.resolved, 2, zaxis)).T)
    middle.figure.colorbar(_show(middle, std, (0, _limits(std)[1]), "magma"), ax=middle)
    for ax, title in (left, "Model"), (middle, "Standard deviation"):
        ax.axvline(trace, color="C0", linewidth=1)
        ax.set_title(title)
    z = np.arange(model.shape[1])
    right.fill_betweenx(z, low[trace], high[trace], alpha=0.3, label=f"{probability:.0%} interval")
    right.plot(model[trace], z, label="model")
    if truth is not None:
        right.plot(_upright("truth", truth, 2, zaxis)[trace], z, "k", linewidth=0.8, label="truth")
    right.set(title=f"Trace {trace}", ylabel="z", ylim=(z[-1] + 0.5, -0.5))
    right.legend()
    return panels


def plot_history(
    history: Any, axes: Sequence[Axes] | Array | None = None, *, label: str | None = None
) -> list[Axes]:
    """Draw the convergence of an inversion.

    Parameters
    ----------
    history : :class:`pylops_aniso.Result` or its ``history``
        The record of the iterations.
    axes : :obj:`list`, optional
        Six axes: for the misfit, the weight, the regularization, the norms of the directional
        derivatives, the change and the CG steps. Pass those of an earlier call to compare runs.
    label : :obj:`str`, optional
        Name of this run, for a legend.

    Returns
    -------
    :obj:`list` of :obj:`matplotlib.axes.Axes`
    """
    history = getattr(history, "history", history)
    records = [np.array(getattr(history, name), float) for name in _HISTORY]
    panels = _panels(axes, 2, 3, 2.8)
    for ax, (name, title), values in zip(panels, _HISTORY.items(), records, strict=True):
        first_run = not ax.lines
        lines = ax.plot(np.arange(1, len(values) + 1), values, marker=".", label=label)
        if name == "derivative_norms":  # the colour tells the run, and the dashes the direction
            styles = {"x'": "-", "y'": "--", "z'": ":"}
            directions = styles if len(lines) == 3 else ["x'", "z'"]
            color, marker = panels[0].lines[-1].get_color(), "." if len(values) == 1 else ""
            for line, direction in zip(lines, directions, strict=False):
                line.set(color=color, linestyle=styles[direction], marker=marker)
                line.set(label=direction if first_run else None)
            ax.legend()
        if name == "cg_steps":
            ax.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        elif np.any(values > 0):
            ax.set_yscale("log", nonpositive="mask")
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        ax.set(title=title, xlabel="Iteration")
    if label is not None:
        panels[0].legend()
    return panels
