import numpy as np
import pytest

from ictal.features.logarithm import signed_log1p


@pytest.mark.parametrize("shape", [(0, 3, 11), (1, 1, 11), (37, 5, 66)])
def test_the_chosen_values_equal_numpys_log1p_and_the_others_stay(shape):
    rng = np.random.default_rng(0)
    x, chosen = np.float32(rng.normal(size=shape) * 10 ** rng.uniform(-12, 12, shape)), rng.random(shape[-1]) < 0.5
    expected = np.where(chosen, np.sign(x) * np.log1p(np.abs(x.astype(float))), x)
    np.testing.assert_allclose(signed_log1p(x, chosen), expected, rtol=1e-6)


def test_zero_and_values_that_are_not_finite_stay():
    x = np.float32([[0, np.inf, -np.inf, np.nan]])
    np.testing.assert_array_equal(signed_log1p(x, np.ones(4, bool)), x)
