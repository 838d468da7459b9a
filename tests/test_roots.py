import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gtlib import roots

SHAPES = [np.sinh, np.arctan, np.cbrt, np.sign, lambda x: x**5, lambda x: -np.expm1(5 * x)]


@given(st.lists(st.floats(-20, 20), min_size=1, max_size=8), st.sampled_from(SHAPES))
def test_each_equation_gets_its_own_root(wanted, shape):
    wanted = np.array(wanted)
    ends = np.full(len(wanted), -20.0), np.full(len(wanted), 20.0)
    assert roots.solve(lambda x, i: shape(x - wanted[i]), *ends) == pytest.approx(wanted, abs=1e-11)


def test_scan_finds_every_descent_of_every_equation():
    scan = roots.Scan.of(lambda x, i: np.sin((i + 1) * x), np.full(2, 0.5), np.array([10.0, 2.0]))
    cells = scan.descents()
    assert scan.which[cells].tolist() == [0, 0, 1]
    assert scan.roots(cells) / np.pi == pytest.approx([1, 3, 0.5])
