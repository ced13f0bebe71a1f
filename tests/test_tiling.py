import math
from itertools import pairwise, product

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pylops_aniso._core.footprint import Footprint, parse_bytes
from pylops_aniso._core.tiling import Tiling, blend, blend_normals, inside

TILINGS = [
    Tiling((450, 7), 1, (3, 1)),
    Tiling((500, 330), 0, (2, 2)),
    Tiling((113, 81, 5), 2, (3, 2, 1)),
    Tiling((215, 150, 3), 2, (2, 2, 1)),
    Tiling((83, 490, 80), 1, (2, 2, 2)),
]


def joined(tiling, piece):
    whole = np.full(tiling.shape, np.nan, "f4")
    for index, box in enumerate(map(tiling.box, range(len(tiling)))):
        blend(whole[box], piece(index, box), tiling.share(index, box))
    return whole


@pytest.mark.parametrize("tiling", TILINGS)
def test_what_all_blocks_agree_on_comes_back_to_the_last_bit(tiling):
    image = np.random.default_rng(0).standard_normal(tiling.shape, "f4")
    image.flat[::7], image.flat[::11], image.flat[::13] = np.nan, -np.inf, -3e38
    assert_array_equal(joined(tiling, lambda _, box: image[box]), image)


@pytest.mark.parametrize("tiling", TILINGS)
def test_a_block_fades_out_smoothly_whichever_came_first(tiling):
    def weight(chosen):
        return joined(tiling, lambda i, box: np.full(image[box].shape, i == chosen, "f4"))

    image = np.empty(tiling.shape)
    first, last = weight(0), weight(len(tiling) - 1)
    assert first.sum() == pytest.approx(last.sum(), rel=0.05)
    for axis, (_, overlap) in enumerate(tiling.overlaps(0)):
        assert np.abs(np.diff(first, axis=axis)).max() <= (2.5 / overlap if overlap else 0)
        # The fifth of an overlap that is nearest to the cut face hardly counts.
        stop = tiling.box(0)[axis].stop
        assert first.take(range(stop - overlap // 5, stop), axis).max(initial=0) < 0.025


@pytest.mark.parametrize("tiling", TILINGS)
def test_the_cores_and_the_rows_cover_all_once(tiling):
    count = np.zeros(tiling.shape, int)
    for index in range(len(tiling)):
        count[tiling.box(index)][inside(tiling.core(index), tiling.box(index))] += 1
    assert (count == 1).all()
    slabs = (slice(first, first + 9) for first in range(0, len(count), 9))
    met = sum(count[part].size for rows in slabs for _, part in tiling.meeting(rows))
    assert met == sum(count[tiling.box(index)].size for index in range(len(tiling)))


def test_large_blocks_share_more_than_small_ones():
    small, large = (Tiling.within(samples, (500, 400, 100), 2) for samples in (0, 2_000_000))
    assert all(16 <= after <= 17 for _, after in small.overlaps(0)[:2])
    assert all(20 <= after <= 25 for _, after in large.overlaps(0)[:2])


@pytest.mark.parametrize("zaxis", [0, 2])
def test_blocks_avoid_a_large_prime_factor(zaxis):
    shape, counts = (
        np.insert(pair, zaxis, n).tolist() for pair, n in [([500, 400], 9), ([4, 4], 1)]
    )
    tiling = Tiling(tuple(shape), zaxis, tuple(counts))
    assert sorted(tiling.largest) == [9, 2 * 59, 3 * 32 + 47]
    assert sorted(side.stop for side in tiling.box(0)) == [9, 3 * 3 * 13, 3 * 32 + 45]


@pytest.mark.parametrize("seed", range(20))
def test_the_chosen_tiling_fits_and_no_other_is_less_work(seed):
    rng = np.random.default_rng(seed)
    shape = tuple(rng.integers(1, 900, 2 + seed % 2).tolist())
    zaxis = seed % len(shape)
    finest = Tiling.within(0, shape, zaxis)
    samples = int(math.prod(finest.largest) * rng.uniform(1, 30))
    chosen = Tiling.within(samples, shape, zaxis)
    others = (Tiling(shape, zaxis, c) for c in product(*(range(1, n + 1) for n in finest.counts)))
    assert math.prod(chosen.largest) <= samples
    for sides, n, longest in zip(chosen.sides, shape, chosen.largest, strict=True):
        assert (sides[0].start, sides[-1].stop) == (0, n)
        assert all(side.stop - side.start <= longest for side in sides)
        assert all(a.stop - b.start >= 16 for a, b in pairwise(sides))
        assert all(a.stop <= c.start for a, c in zip(sides, sides[2:], strict=False))
    assert chosen.work == min(t.work for t in others if math.prod(t.largest) <= samples)


def test_normals_blend_through_the_vertical():
    target, piece = np.array([[[1.0], [0.1]], [[-1.0], [0.1]]]) / math.hypot(1, 0.1)
    blend_normals(target, piece, np.array([0.5]))
    assert_allclose(np.abs(target), [[1], [0]], atol=1e-12)


@pytest.mark.parametrize("room", [10**6, 10**8, 10**10])
def test_a_footprint_is_its_own_inverse(room):
    footprint = Footprint("f4", 1)
    samples = footprint.samples(room)
    assert footprint.of((samples,)) <= room < footprint.of((samples + 1,))


def test_sizes():
    sizes = [parse_bytes("x", size) for size in ("8GB", "8 g", "1.5GiB", "500mb", "12345", 2e9)]
    assert sizes == [8 * 10**9, 8 * 10**9, 3 * 2**29, 5 * 10**8, 12345, 2 * 10**9]
    for bad in "", "GB", "-1GB", "8 GBs", "0", "1e999", "1,5GB", True, None, math.nan:
        with pytest.raises(ValueError, match="x must be a size"):
            parse_bytes("x", bad)
