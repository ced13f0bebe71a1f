"""Convert the state of a `Result` that release 0.1 or 0.2 stored to the present format.

Those pickles name private classes that are gone, and ``inversion/_old_classes.py`` has each read
as a plain namespace. The formulas of release 0.2 stay here as they were.
"""

import math
from types import SimpleNamespace
from typing import Any

import numpy as np

from ._core.grid import Grid
from ._core.stored import stamped
from ._core.typing import Array
from .operators import neighbours
from .prior import GaussianPrior

_PLAN = "not recorded by version 0.2"


def _contrasts(grid: Grid, stored: SimpleNamespace) -> tuple[Array | None, Array, Array]:
    """Compute the spectrum's gain, the edges' weights and the spikes' gain from a stored model."""

    def logs(energy: Array) -> Array:
        return np.asarray(np.log(energy / (energy.mean() or 1.0) + 0.005))

    def inverse(energy: Array, exponent: float) -> Array:
        return np.asarray(np.exp(exponent * (logs(energy).mean() - logs(energy))))

    images, width = np.array(stored.images, float), stored.size_width
    energy = np.square(images).sum(axis=0)
    envelope = grid.smooth(energy, [width] * (grid.ndim - 1) + [max(width, 2.5)])
    unevenness = math.exp(-logs(envelope).mean()) if envelope.any() else 1.0
    exponent = stored.exponent * np.clip((unevenness - 4) / 3, 0, 1)
    squares = np.asarray(sum(np.square(neighbours.steps(image)) for image in images))
    steps = np.array([grid.smooth(part, [stored.step_width] * grid.ndim) for part in squares])
    gain = inverse(envelope, exponent / 2) if exponent else None
    return gain, inverse(steps, 0.85), inverse(energy, 0.5)


def _adaptive(grid: Grid, recipe: SimpleNamespace) -> dict[str, Any]:
    """Convert the adaptive method's stored prior to the fields of `PriorParameters`."""
    old = recipe.structure
    terms: dict[str, Any] = {}
    for layering in old.layerings:
        terms["layers"] = vars(layering) | {"whitening_filter": old.emphasis}
        terms |= {"curvature": {}} if old.curvature else {}
    gain, edges, spikes = _contrasts(grid, old.contrasts) if old.contrasts else (None,) * 3
    if old.cost is not None:
        terms["spectrum"] = {"inverse_spectrum": old.cost, "scale": gain}
    if old.contrasts:
        terms["edges"] = {"weights": edges}
        terms |= {"spikes": {"scale": spikes}} if old.contrasts.is_sparse else {}
    if old.silence:
        terms["silence"] = dict(zip(("inverse_spectrum", "scale"), old.silence, strict=True))
    if events := old.events:
        terms["f-x prediction"] = {"axes": events.axes, "filters": events.filters}
        if events.weights is not None:
            terms["plane waves"] = {k: vars(events)[k] for k in ("axes", "slopes", "weights")}
    weights = recipe.weights if len(recipe.weights) else np.ones(len(terms))
    return {"terms": terms, "weights": weights, "coupling": recipe.precision}


def _paper(old: SimpleNamespace) -> dict[str, Any]:
    """Convert the published method's stored regularizer to the fields of `PriorParameters`."""
    gradient = {"orientation": old.layers, "sigmas": old.sigmas, "kind": old.kind}
    terms: dict[str, Any] = {"rotated gradient": gradient}
    terms |= {"damping": {}} if old.damping else {}
    return {"terms": terms, "weights": np.array([1.0, old.damping][: len(terms)])}


def _layout(old: SimpleNamespace) -> dict[str, Any]:
    """Convert a stored layout to the keywords of `restored_layout`."""
    state = {"dims": old.dims, "zaxis": old.zaxis, "dtype": old.grid.dtype.name}
    return state | ({"axis": old.axis} if hasattr(old, "axis") else {})


def _objective(old: SimpleNamespace, orientation: Any) -> dict[str, Any]:
    """Convert a stored objective to the state of an `Objective`."""
    if hasattr(old, "level"):  # of a job in blocks
        return {"plan": _PLAN, "noise": old.level, "prior": None}
    learned, noise, unit = old.learned, old.learned.noise, old.scale / old.gain
    variance = (noise.std or 1e-3) ** 2
    unchanged = "known", "live", "gains", "is_paired", "scale", "gain"
    weight = {name: vars(old)[name] for name in unchanged}
    weight |= {"layout": _layout(old.data_layout), "shape": old.data_shape, "noise": vars(noise)}
    weight |= {"variance": variance, "is_exact": learned.is_exact}
    weight["sources"] = old.sources and vars(old.sources)
    grid = Grid(getattr(old.layout, "_space", old.layout).grid.shape, float)
    recipe, prior = learned.regularizer, GaussianPrior.__new__(GaussianPrior)
    state = {
        "parameters": _paper(recipe) if hasattr(recipe, "sigmas") else _adaptive(grid, recipe),
        "layout": _layout(old.layout),
        "unit": unit * math.sqrt(variance / learned.weight),
        "amplitude": noise.amplitude,
        "offset": old.offset + noise.centre * unit,
        "background": old.x0,
        "orientation": orientation,
    }
    prior.__setstate__(state)
    return {"plan": _PLAN, "noise": weight, "prior": prior}


def result_state(old: dict[str, Any]) -> dict[str, Any]:
    """Convert the state of a `Result` from release 0.1 or 0.2 to the present format."""
    stored = old.get("_objective")
    return stamped(old | {"_objective": stored and _objective(stored, old["orientation"])})
