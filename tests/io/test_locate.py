import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pylops_aniso import io

ROW, COLUMN = np.indices((6, 8))
CUBE = np.random.default_rng(0).normal(size=(6, 8, 5)).astype("f4")
LINE, K = CUBE.reshape(48, 5), np.arange(48)


def coordinates(i, j, steps=(25, 12.5), angle=0.6, byte=181):
    points = 5e5 + 6e6j + (steps[0] * i + 1j * steps[1] * j) * np.exp(1j * angle)
    return {byte: np.rint(points.real), byte + 4: np.rint(points.imag)}


LINES = {
    "turns back": {189: 100 + abs(K - 24) // 2, 193: 300 + K},
    "a hairpin": {189: 100 + np.clip(K - 22, 0, 4), 193: 300 + np.minimum(22, 24 - abs(K - 24))},
    "swings widely": {189: 100 + 7 * K % 11, 193: 300 + K},
    "a loop": {189: np.rint(8 * np.sin(K / 7)), 193: np.rint(8 * np.cos(K / 7)), 21: K + 1},
    "finer than its bins": {189: abs(K - 20) // 6, 193: K // 2, 21: K + 1},
    "steps of 2.5": {189: 1, 193: np.rint(2.5 * K)},
    "steps of ten, and a slip": {189: 1, 193: 10 * K + (K == 9)},
    "renumbered halfway": {189: 1, 193: K + 1000 * (K > 20)},
    "evenly spaced": {193: K + K // 2} | coordinates(K, 0),
    "a repeated CDP": {21: K - (K == 20), 37: K},
    "a repeated crossline": {189: 1, 193: K - (K == 20)},
    "bent coordinates": coordinates(K, 20 * np.sin(K / 9)),
    "straight coordinates": coordinates(K, 0),
}


@pytest.mark.parametrize("headers", LINES.values(), ids=LINES)
def test_a_complete_line_has_no_gaps(build, headers):
    assert_array_equal(io.read(build(LINE, headers))[0], LINE)


def test_coordinates_show_true_gaps(build):
    numbers = np.cumsum(2 + K % 2)
    source = io.scan(build(LINE, {193: numbers} | coordinates(numbers, 0)))
    assert_array_equal(np.flatnonzero(source.geometry.present), numbers - 2)


CUBES = {
    "two bytes": {189: ("i2", ROW + 100), 191: ("i2", COLUMN + 300)},
    "two bytes, then junk": {189: ("i2", ROW), 191: ("i2", K * 77 % 50), 193: ("i2", COLUMN)},
    "uneven inlines": {189: np.rint(2.5 * ROW), 193: COLUMN},
    "9 and 21": {9: ROW + 1, 21: COLUMN + 1},
    "221 and 21": {221: ROW + 1, 21: COLUMN + 1, 5: K},
    "coordinates": coordinates(ROW, COLUMN) | {21: K + 1},
    "oblong bins": coordinates(ROW, COLUMN, (50, -6.25), 2.0),
    "source coordinates": coordinates(ROW, COLUMN, byte=73) | {9: ROW, 13: COLUMN},
}


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("headers", CUBES.values(), ids=CUBES)
def test_a_cube_is_found(build, headers, order):
    assert_array_equal(io.read(build(CUBE, headers, order=order))[0], CUBE)


@pytest.mark.parametrize("seed", range(8))
def test_a_large_ragged_survey_is_found_from_rounded_coordinates(build, monkeypatch, seed):
    monkeypatch.setattr("pylops_aniso.io._source._CHUNK", 1 << 23)
    rng = np.random.default_rng(seed)
    i, j = np.indices((60, 150))
    present = (j > i / 3 - 1) & (rng.random(i.shape) < 0.9)
    steps = rng.choice([12.5, 25, 50]), rng.choice([6.25, -12.5, 25])
    headers = coordinates(i[present], j[present], steps, rng.uniform(0, 7))
    assert_array_equal(
        io.scan(build(np.ones((present.sum(), 1)), headers)).geometry.present, present
    )


@pytest.mark.parametrize("present", [(ROW + COLUMN) % 2 == 0, np.arange(9).reshape(3, 3) != 4])
def test_a_sparse_cube_is_not_a_crooked_line(build, present):
    i, j = np.nonzero(present)
    assert_array_equal(io.scan(build(CUBE[i, j], {189: i, 193: j})).geometry.present, present)


@pytest.mark.parametrize(
    ("headers", "advice"),
    [
        ({9: ROW + 1, 13: COLUMN + 1, 21: K + 1}, "--iline-byte 9 --xline-byte 13"),
        ({21: ROW + 1, 37: 50 * COLUMN}, "--gathers cdp"),
        ({9: ROW + 1, 21: ROW + COLUMN, 37: 50 * COLUMN}, "--gathers shot"),
        (coordinates(1.7**ROW, COLUMN + 0.37 * ROW**2 % 1), "6 lines, on no grid.*--2d"),
    ],
)
def test_what_is_ambiguous_names_the_option(build, headers, advice):
    with pytest.raises(ValueError, match=advice):
        io.scan(build(CUBE, headers))


@pytest.mark.parametrize("code", [0, 2])
@pytest.mark.parametrize("numbered", [True, False])
@pytest.mark.parametrize(
    ("dead", "absent"),
    [
        ((K == 0) | (K == 19) | (K == 20), K < 0),
        (ROW == 0, K < 0),
        (COLUMN == 7, K < 0),
        (K == 19, K == 30),
    ],
    ids=["scattered", "first inline", "last crossline", "with a gap"],
)
def test_blank_dead_traces_are_placed_and_described(
    build, stored, tmp_path, dead, absent, numbered, code
):
    whole = {21: K + 1, 71: 1, 109: 100, 115: 5, 117: 4000, 169: 3} | coordinates(
        ROW, COLUMN, angle=0, steps=(20, 10)
    )
    whole |= {189: ROW + 10, 193: COLUMN + 20} if numbered else {}
    live = ~dead.ravel()
    blanked = {byte: (np.ravel(values) * live)[~absent] for byte, values in whole.items()}
    path = build((LINE * live[:, None])[~absent], blanked | {29: np.where(live, 1, code)[~absent]})
    data, source = io.read(path)
    assert_array_equal(data.reshape(48, 5), LINE * (live & ~absent)[:, None])
    io.write(tmp_path / "out.sgy", CUBE, source, filled=~data.any(axis=-1))
    assert (tmp_path / "out.sgy").read_bytes() == build(CUBE, whole).read_bytes()


def test_a_blank_trace_that_has_no_place_is_copied(build, stored, tmp_path):
    order = np.random.default_rng(0).permutation(48)
    headers = {189: np.r_[0, ROW.ravel()[order] + 1], 193: np.r_[0, COLUMN.ravel()[order] + 1]}
    path = build(np.vstack([np.full(5, 9), LINE[order]]), headers)
    data, source = io.read(path)
    assert_array_equal(data, CUBE)
    io.write(tmp_path / "out.sgy", data, source)
    assert (tmp_path / "out.sgy").read_bytes() == path.read_bytes()


def test_dead_traces_of_a_line_get_coordinates_up_to_its_ends(build, stored, tmp_path):
    live = (K > 1) & (K != 30)
    source = io.scan(build(LINE, {29: 2 - live, 21: (K + 1) * live, 73: (900 + 25 * K) * live}))
    io.write(tmp_path / "out.sgy", LINE, source, filled=~live)
    headers, _ = stored(tmp_path / "out.sgy")
    assert_allclose(headers["source_x"], 900 + 25 * K)
    assert_array_equal(headers["cdp"], K + 1)
