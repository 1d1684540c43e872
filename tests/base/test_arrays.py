import pickle

import numpy as np
import pytest

from stratlearn_z.base._arrays import HUGE_PAGE_BYTES, room_for


@pytest.mark.parametrize("rows", [0, 3, HUGE_PAGE_BYTES // 20 + 1])
def test_room_of_any_size_is_an_ordinary_array(rows):
    room = room_for(rows, np.empty((2, 5), np.float32))
    room[:] = np.arange(5)
    again = pickle.loads(pickle.dumps(room))
    np.testing.assert_array_equal(again, np.tile(np.arange(5, dtype="f4"), (rows, 1)), strict=True)
