import numpy as np
import pytest

from stratlearn_z.base._product import product


@pytest.mark.parametrize("shape", [(1, 1), (4, 8), (25, 65), (7, 3)])
def test_a_column_s_product_is_right_and_the_same_in_any_company(shape):
    rng = np.random.default_rng(0)
    weights, x = rng.normal(size=shape), rng.normal(size=(shape[1], 300)).astype(np.float32)
    whole = product(weights, x)
    np.testing.assert_allclose(whole, weights @ x, atol=1e-5)
    for count in (1, 17, 300):
        columns = rng.permutation(300)[:count]
        np.testing.assert_array_equal(product(weights, x[:, columns]), whole[:, columns])


def test_shapes_that_do_not_match_are_refused():
    with pytest.raises(ValueError, match="Cannot multiply"):
        product(np.ones((4, 5)), np.ones((4, 9)))
