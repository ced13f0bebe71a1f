from types import SimpleNamespace

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pylops_aniso import Orientation, find_faults
from pylops_aniso.plotting import (
    plot_comparison,
    plot_faults,
    plot_history,
    plot_slices,
    plot_ticks,
    plot_tilt,
    set_units,
)

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(autouse=True)
def headless():
    plt.switch_backend("agg")
    yield
    plt.close("all")


def noise(*shape):
    return np.random.default_rng(0).standard_normal(shape)


@pytest.mark.parametrize("zaxis", [0, 1])
@pytest.mark.parametrize("offset", [0, 100])
def test_comparison_has_one_scale_and_time_downward(zaxis, offset):
    data, model = offset + noise(2, 20, 30)
    given = plt.subplots(1, 3)[1]
    axes = plot_comparison(data, model, given, zaxis=zaxis)
    assert axes == list(given)
    for ax, image in zip(axes, (data, model, data - model), strict=True):
        assert_array_equal(ax.images[0].get_array(), np.moveaxis(image, zaxis, 0))
        assert ax.yaxis_inverted()
    limits = np.array([ax.images[0].get_clim() for ax in axes])
    assert_allclose(limits - [[offset], [offset], [0]], [limits[2]] * 3, atol=0.3)
    assert_allclose(np.diff(limits), np.diff(limits[0])[0])


@pytest.mark.parametrize(
    ("options", "gain", "scale"),
    [
        ({}, 20, "amplified 20 times"),
        ({"gain": 3}, 3, "amplified 3 times"),
        ({"limits": (-2, 2)}, 1, "on the same scale"),
    ],
)
def test_a_faint_difference_is_amplified_as_its_title_says(options, gain, scale):
    model, removed = noise(2, 20, 30)
    first, _, last = plot_comparison(model + removed / 30, model, **options)
    assert last.get_title() == f"Removed, {scale}"
    assert_allclose(np.multiply(last.images[0].get_clim(), gain), first.images[0].get_clim())


@pytest.mark.parametrize(("most", "scale"), [(2, "linear"), (1000, "log")])
def test_the_noise_level_gets_a_panel(most, scale):
    data, model = noise(2, 20, 30)
    level = np.geomspace(1, most, 600).reshape(20, 30)
    picture = plot_comparison(data, model, zaxis=0, noise_level=level)[3].images[0]
    assert_array_equal(picture.get_array(), level)
    assert picture.colorbar.ax.get_yscale() == scale
    with pytest.raises(ValueError, match="noise_level must"):
        plot_comparison(data, model, noise_level=level.T)


@pytest.mark.parametrize(
    "data", [np.zeros((4, 5)), np.full((4, 5), np.nan), np.ma.masked_all((4, 5))]
)
def test_constant_and_missing_data_are_drawn(data):
    ax = plot_comparison(data, np.zeros((4, 5)))[0]
    assert ax.images[0].get_clim() == (-1, 1)


@pytest.mark.parametrize("zaxis", [0, 1])
def test_ticks_follow_the_slopes(zaxis):
    slopes = noise(40, 25)
    ax = plot_ticks(Orientation.from_slopes(slopes, zaxis), slopes, count=5)
    start, end = np.swapaxes(ax.collections[0].get_segments(), 0, 1)
    x, z = np.rint((start + end) / 2).astype(int).T
    dx, dz = (end - start).T
    assert len(x) == 25
    assert_allclose(dz / dx, np.moveaxis(slopes, zaxis, -1)[x, z])
    assert ax.yaxis_inverted()


def test_tilt_wraps_onto_a_cyclic_scale():
    picture = plot_tilt(Orientation(np.radians([[10, 100, -45]]))).images[0]
    assert_allclose(picture.get_array().ravel(), [10, -80, -45])
    assert_allclose(picture.to_rgba(-90), picture.to_rgba(90), atol=0.01)


def test_slices_pass_through_the_point():
    cube = noise(4, 5, 6)
    axes = plot_slices(cube, (1, 2, -1), zaxis=0)
    assert [ax.get_title() for ax in axes] == ["y = 5", "x = 2", "z = 1"]
    for ax, expected in zip(axes, (cube[:, :, 5], cube[:, 2], cube[1].T), strict=True):
        assert_array_equal(ax.images[0].get_array(), expected)
    assert len({ax.images[0].get_clim() for ax in axes}) == 1


def test_histories_can_be_overlaid():
    history = SimpleNamespace(
        misfit=[4, 2],
        mu=[1, 3],
        regularization=[0, 0],
        derivative_norms=[(1, 5), (0.5, 6)],
        change=[1, 0],
        cg_steps=[9, 4],
    )
    axes = plot_history(SimpleNamespace(history=history), label="a")
    assert plot_history(history, axes, label="b") == axes
    assert_array_equal(axes[0].lines[1].get_xydata(), [[1, 4], [2, 2]])
    assert_array_equal(axes[3].lines[1].get_ydata(), [5, 6])
    assert [t.get_text() for t in axes[0].get_legend().texts] == ["a", "b"]
    assert [t.get_text() for t in axes[3].get_legend().texts] == ["x'", "z'"]
    axes[0].figure.canvas.draw()


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda: plot_comparison(noise(3, 4), noise(4, 3)), "model must have the shape"),
        (lambda: plot_comparison(noise(3, 4, 5), noise(3, 4, 5)), "data must have 2 axes"),
        (lambda: plot_comparison(noise(3, 4), noise(3, 4), [plt.gca()]), "axes must hold 3"),
        (lambda: plot_tilt(Orientation(np.zeros((2, 3, 4)))), "orientation must be 2D"),
        (lambda: plot_ticks(Orientation(np.zeros((2, 3))), noise(3, 2)), "image must have shape"),
        (lambda: plot_slices(noise(3, 4, 5), (0, 4, 0)), "index must be"),
    ],
)
def test_bad_input_is_named(draw, message):
    with pytest.raises(ValueError, match=message):
        draw()


def test_units_put_round_values_at_their_samples():
    axes = plot_slices(np.random.default_rng(0).random((30, 20, 101)), (3, 4, 50))
    set_units(axes, x=("Inline", 2, 100), z=("Time (s)", 0.004, 1))
    axes[0].figure.canvas.draw()
    ticks = {tick.get_text(): tick.get_position()[1] for tick in axes[0].get_yticklabels()}
    assert ticks["1.2"] == pytest.approx(50)
    assert [(ax.get_xlabel(), ax.get_ylabel(), ax.get_title()) for ax in axes] == [
        ("Inline", "Time (s)", "Crossline: 4"),
        ("Crossline", "Time (s)", "Inline: 106"),
        ("Inline", "Crossline", "Time (s): 1.2"),
    ]


@pytest.mark.parametrize("throw", [0, 5])
@pytest.mark.parametrize("shape", [(70, 50), (70, 50, 12)])
def test_faults_are_drawn_where_they_are(shape, throw):
    z, x = np.indices(shape)[:2]
    ages = z - throw * (x > 15 + 0.2 * z)
    image = np.sin(0.8 * ages) + np.sin(0.5 * ages)
    faults = find_faults(image, zaxis=0)
    dots = plot_faults(faults, image, throw=True).collections[0]
    x, z = dots.get_offsets().T
    assert len(x) > 60 if throw else not len(x)
    assert np.all(abs(x - 15 - 0.2 * z) < 2) and np.all(abs(dots.get_array() - throw) < 1)
    with pytest.raises(ValueError, match="image must have shape"):
        plot_faults(faults, image[1:])
