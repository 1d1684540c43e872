import numpy as np
import pytest

from stratlearn_z.base._compiled import product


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


def test_a_hidden_layer_is_its_formula_over_several_strips():
    rng = np.random.default_rng(1)
    weights, bias, x = rng.normal(size=(9, 6)), rng.normal(size=9), rng.normal(0, 3, (6, 1300))
    a = weights @ x + bias[:, None]
    assert abs(a).max() > 20
    np.testing.assert_allclose(product(weights, x, bias), a, atol=1e-5)
    np.testing.assert_allclose(
        product(weights, x, bias, silu=True), a * (1 + np.tanh(a)), 2e-6, 3e-5
    )


def test_only_tiles_that_are_wholly_zero_are_skipped():
    rng = np.random.default_rng(2)
    weights, x = np.tril(rng.normal(size=(14, 14))), rng.normal(size=(14, 40))
    weights[1, 11] = 1
    np.testing.assert_allclose(product(weights, x), weights @ x, atol=1e-5)
