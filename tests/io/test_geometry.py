import numpy as np
import pytest
from numpy.testing import assert_array_equal

from pylops_aniso.io import Geometry


# A trace is #, a gap inside the outline is o, and a node outside it is a dot.
@pytest.mark.parametrize(
    "picture",
    [
        "##.. ##.. #### ####",
        "..#.. .###. ##o## .###. ..#..",
        "##o## ooooo ##o## ##o##",
        ".### #### #o## ##o#",
    ],
    ids=["L", "diamond", "missing lines that cross", "corner and edge"],
)
def test_outline(picture):
    nodes = np.array([list(row) for row in picture.split()])
    geometry = Geometry.from_lines(*np.nonzero(nodes == "#"))
    assert_array_equal(geometry.outline(), nodes != ".")


def test_outline_of_chosen_traces():
    live = np.array([0, 1, 0, 1, 0], bool)
    assert_array_equal(Geometry.in_order((5,)).outline(live), [0, 1, 1, 1, 0])
