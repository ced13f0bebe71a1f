"""Lay out the receivers of a shot from their coordinates: as one line, or several side by side."""

import numpy as np
from scipy.spatial import KDTree

from .._core.typing import Array

_JUMP = 2.5  # times the distance between neighbours, from which a step is to another line
_AHEAD = 0.7  # the cosine of the sharpest turn that a receiver line may take in one step
_SHORTEST, _FILL = 4, 0.5  # the fewest stations in a line, and the least share of a patch to fill


def _heading(steps: Array) -> complex:
    """Return the mean direction of steps, whichever way along it they go, as a unit x + iy."""
    doubled = np.sum(np.square(steps / np.abs(steps)))
    return complex(np.exp(0.5j * np.angle(doubled)))


def _in_channel_order(points: Array, channels: Array, spacing: float) -> list[Array] | None:
    """Split the receivers into lines that follow the channel numbers, and may bend.

    Returns None if too many consecutive channels are not neighbours on the ground.
    """
    order = np.argsort(channels, kind="stable")
    steps = np.diff(points[order])
    is_short = np.abs(steps) < _JUMP * spacing
    if is_short.mean() < 1 - 1 / _SHORTEST or not steps.all():
        return None
    units, cuts = steps / np.abs(steps), [0]
    # The step after a turn starts a new line, and is not compared with the jump that led there.
    for turn in np.flatnonzero((units[1:] * np.conj(units[:-1])).real < _AHEAD) + 1:
        if turn > cuts[-1]:
            cuts.append(int(turn) + 1)
    return np.split(order, cuts[1:])


def _by_position(points: Array, heading: complex, spacing: float) -> list[Array]:
    """Split the receivers into straight lines along a ``heading``, each in order along it."""
    turned = points * np.conj(heading)
    order = np.argsort(turned.imag, kind="stable")
    lines = np.split(order, np.flatnonzero(np.diff(turned.imag[order]) > spacing / 2) + 1)
    return [line[np.argsort(turned.real[line])] for line in lines]


def lay_out(points: Array, channels: Array) -> Array | None:
    """Return the index of the receiver at each station, or at each station and line.

    ``points`` are positions as x + iy. A patch of several lines has -1 where it lacks a receiver.
    Returns None if the receivers show no lines.
    """
    if len(points) < _SHORTEST or len(np.unique(points)) < len(points):
        return None
    pairs = np.column_stack([points.real, points.imag])
    distances, nearest = (found[:, 1] for found in KDTree(pairs).query(pairs, 2))
    spacing, heading = float(np.median(distances)), _heading(points[nearest] - points)
    lines = _in_channel_order(points, channels, spacing)
    if lines is None or np.median(list(map(len, lines))) < _SHORTEST:
        lines = _by_position(points, heading, spacing)
    if np.median(list(map(len, lines))) < _SHORTEST:
        return None
    if len(lines) == 1:
        return lines[0]
    turned = points * np.conj(_heading(np.concatenate([np.diff(points[x]) for x in lines])))
    lines = [x if turned.real[x[0]] <= turned.real[x[-1]] else x[::-1] for x in lines]
    lines.sort(key=lambda line: turned.imag[line].mean())
    step = np.median(np.concatenate([np.abs(np.diff(points[line])) for line in lines]))
    stations = []
    for line in lines:
        steps = np.maximum(np.rint(np.abs(np.diff(points[line])) / step), 1)
        first = np.rint((turned.real[line[0]] - turned.real.min()) / step)
        stations.append(np.cumsum(np.r_[first, steps]).astype(int))
    shape = max(numbers[-1] for numbers in stations) + 1, len(lines)
    if len(points) < _FILL * shape[0] * shape[1]:  # they follow one another, as round a corner
        return np.argsort(channels, kind="stable")
    index = np.full(shape, -1)
    for number, (line, numbers) in enumerate(zip(lines, stations, strict=True)):
        index[numbers, number] = line
    return index
