"""The special functions against scipy's."""

import subprocess
import sys

import numpy as np
import pytest
from scipy import special

from monitor.integrity import distributions
from tests.support import ROOT


@pytest.mark.parametrize("shape", [(), (3, 40), (100, 3, 40)])
def test_the_normal_tail_and_its_inverse(shape):
    u = np.asarray(np.random.default_rng(1).uniform(-4, 30, shape))
    assert distributions.tail(u) == pytest.approx(special.ndtr(-u), rel=1e-11, abs=0)
    assert distributions.inverse_tail(np.asarray(special.ndtr(-u))) == pytest.approx(u, abs=1e-9)


def test_the_ends_of_the_inverse():
    p = np.array([0.0, 1.0, -0.1, 1.1, np.nan])
    np.testing.assert_array_equal(distributions.inverse_tail(p), -special.ndtri(p))


@pytest.mark.parametrize("p", [1e-8, 0.05])
def test_the_chi_square_limit(p):
    degrees = [*range(1, 30), 71, 200]
    ours = [distributions.inverse_chi_square_tail(each, p) for each in degrees]
    assert ours == pytest.approx(special.chdtri(degrees, p), rel=1e-6)


def test_the_scaled_bessel_function():
    x = np.append(np.geomspace(1e-3, 1e7, 500), [0.0, 99.999, 100.0])
    assert distributions.scaled_bessel(x) == pytest.approx(special.i0e(x), rel=1e-8)


def test_a_replay_does_not_wait_for_scipy():
    script = "import sys, monitor; list(monitor.replay(sys.argv[1])); print('scipy' in sys.modules)"
    command = [sys.executable, "-c", script, ROOT / "replay_logs/approach-fault.ubx"]
    assert subprocess.run(command, capture_output=True, text=True, check=True).stdout == "False\n"
