import numpy as np

from stratlearn_z.tables import Cursor

VALUES = np.arange(100)


def cursor(passes):
    def pieces(start):
        passes.append(start)
        return iter(np.split(VALUES[start:], range(7, 100 - start, 7)))

    return Cursor(pieces, len(VALUES))


def test_any_slices_are_the_arrays():
    column = cursor([])
    for start, stop in np.sort(np.random.default_rng(0).integers(0, 110, (300, 2))):
        np.testing.assert_array_equal(column[start:stop], VALUES[start:stop])


def test_slices_in_order_cost_one_pass_even_if_repeated():
    column = cursor(passes := [])
    for start in np.arange(0, 100, 10).repeat(2):
        assert column[start : start + 10][0] == start
    assert passes == [0]
