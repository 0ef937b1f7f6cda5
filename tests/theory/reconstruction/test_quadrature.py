import numpy as np
import pytest
from pytest import approx

from dftline.theory.reconstruction.quadrature import Pass, by_panels
from dftline.theory.reconstruction.sequences import limit


def integrand(function):
    def on(depths, weights):
        values = function(depths[:, None], np.linspace(1, 2, 5))
        return Pass(values.sum(axis=1), weights @ values, 0.0)

    return on


@pytest.mark.parametrize(
    ("function", "exact"),
    [
        (lambda y, c: c * np.exp(-0.2 * y) + np.exp(-y), 7.5 / 0.2 + 5),
        (lambda y, c: c * y * np.exp(-y), 7.5),
        (lambda y, c: c * np.exp(-2 * y) * (y < 1.234), 3.75 * (1 - np.exp(-2.468))),
    ],
)
def test_the_error_bounds_the_truth(function, exact):
    found = by_panels(integrand(function), 9, 1e-9)
    assert abs(found.at_points.sum() - exact) <= found.error + 1e-11 < 0.05


def test_a_divergence_that_cancels_in_space_is_still_one():
    assert "diverges" in by_panels(integrand(lambda y, c: (c - 1.5) * (1 + 0 * y)), 9, 1e-9).reason


def test_limits():
    k = np.arange(12)
    assert limit(list(3 + 0.5**k + 0.25**k))[0] == approx(3, abs=1e-12)
    assert limit(list(1.0 * k)) is None
