"""An even grid over any mesh, given by the corners of its cells."""

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial import Delaunay

from pylops_aniso.interop import CellGrid


def boxes(*nodes):
    corners = np.array(list(product((0, 1), repeat=len(nodes))))
    places = np.array(list(product(*(range(len(line) - 1) for line in nodes))))[:, None] + corners
    return np.stack([np.asarray(line)[places[..., a]] for a, line in enumerate(nodes)], -1)


@pytest.mark.parametrize("ndim", [2, 3])
def test_a_linear_field_has_its_value_at_the_centre_of_each_simplex(ndim):
    rng = np.random.default_rng(0)
    points = np.r_[10 * rng.random((40, ndim)), list(product((0, 10), repeat=ndim))]
    corners = points[Delaunay(points).simplices]
    grid, slope = CellGrid(corners, spacing=0.25, extent=[(0, 10)] * ndim), [1, -2, 3][:ndim]
    image = np.stack(np.meshgrid(*grid.centres, indexing="ij"), -1) @ slope
    assert np.median(abs(grid.to_cells(image) - corners.mean(1) @ slope)) < 0.15
    assert grid.active[(slice(1, -1),) * ndim].all() and grid.centres[-1][0] > grid.centres[-1][1]
    assert_allclose(grid.to_image(np.full(len(corners), 3))[grid.active], 3)


def test_fine_cells_are_pixels_and_far_padding_takes_the_edge():
    nodes = np.r_[-103.5, -3.5, np.arange(21), 23.5, 123.5]
    corners = boxes(nodes, -np.arange(6)[::-1] / 2)
    grid = CellGrid(corners)
    assert grid.dims == (28, 5) and grid.active.all()
    image = np.random.default_rng(0).random(grid.dims)
    cells = grid.to_cells(image).reshape(-1, 5)[:, ::-1]
    assert_allclose(cells[2:-2], image[4:-4])
    assert_allclose(cells[0], image[0], atol=1e-5)
    assert_allclose(grid.to_image(grid.to_cells(image))[4:-4], image[4:-4])


def test_the_air_above_sloping_cells_is_not_active():
    corners = boxes(np.arange(11.0), np.arange(-4.0, 1))
    corners[..., 1] += 0.5 * corners[..., 0]
    grid = CellGrid(corners, spacing=0.1)
    x, z = np.meshgrid(*grid.centres, indexing="ij")
    assert np.mean(grid.active != (abs(z - 0.5 * x + 2) < 2)) < 0.01
    assert_allclose(grid.to_cells(grid.to_image(np.arange(40.0))), np.arange(40), atol=0.2)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"active_cells": [1, 0]}, "2 booleans"),
        ({"spacing": 0}, "spacing must be positive"),
        ({"extent": [(0, 1)]}, "rising pair"),
        ({"spacing": 1e-5}, "too fine"),
    ],
)
def test_bad_arguments_are_named(options, words):
    with pytest.raises(ValueError, match=words):
        CellGrid(boxes([0, 1, 2], [0, 1]), **options)
    with pytest.raises(TypeError, match="not str"):
        CellGrid("mesh.bms")
