import numpy as np
import pytest
from scipy import integrate, stats

from sksurvtest.core import distributions


@pytest.fixture(scope="module")
def motion():
    return np.random.default_rng(0).standard_normal((10_000, 1000)).cumsum(axis=1) / np.sqrt(1000)


# Siegmund's correction for a maximum that is watched only on a grid.
OVERSHOOT = 0.5826 / np.sqrt(1000)
LEVELS = np.array([0.9, 0.5, 0.2, 0.05])


def assert_matches_simulation(tail, simulated):
    assert tail(np.quantile(simulated, 1 - LEVELS)) == pytest.approx(LEVELS, abs=0.015)  # 3 standard errors at most


@pytest.mark.parametrize("two_sided", [True, False])
def test_suprema_against_simulation(motion, two_sided):
    def largest(paths):
        return (np.abs(paths) if two_sided else paths).max(axis=1) + OVERSHOOT

    assert_matches_simulation(lambda q: distributions.brownian_supremum_tail(q, two_sided), largest(motion))
    bridge = motion - np.arange(1, 1001) / 1000 * motion[:, -1:]
    for end in (0.3, 0.8):
        simulated = largest(bridge[:, : int(1000 * end)])
        assert_matches_simulation(
            lambda q, end=end: distributions.bridge_supremum_tail(q, np.array(end), two_sided), simulated
        )


def test_whole_bridge_is_kolmogorovs_law():
    values = np.linspace(0.1, 8, 50)
    assert distributions.bridge_supremum_tail(values, np.ones(1), True) == pytest.approx(
        stats.kstwobign.sf(values), rel=1e-12, abs=0
    )


def test_square_integral_against_simulation_and_its_moments(motion):
    assert_matches_simulation(distributions.brownian_square_integral_tail, (motion**2).mean(axis=1))
    x = np.linspace(0, 30, 30_001)
    tail = distributions.brownian_square_integral_tail(x)
    assert integrate.simpson(tail, x=x) == pytest.approx(1 / 2, abs=1e-7)
    assert integrate.simpson(2 * x * tail, x=x) == pytest.approx(7 / 12, abs=1e-7)


def test_partitioned_limit_against_its_definition(motion):
    t = np.arange(100, 901) / 1000
    process = motion[:, 99:900] ** 2 / t + (motion[:, -1:] - motion[:, 99:900]) ** 2 / (1 - t)
    quantile = np.quantile(process.max(axis=1), 0.95)
    # The package's grid is ten times finer, which raises the tail by about a tenth.
    assert 0.045 < distributions.partitioned_tail(quantile, 0.1, 0.9) < 0.065
    assert distributions.partitioned_tail(5.991, 0.5, 0.5) == pytest.approx(
        0.05, abs=0.02
    )  # one cut: chi-square on 2 df


def equicorrelated_tail(value, size, rho, two_sided):
    def inside(shared):
        high, low = (stats.norm.cdf((bound - np.sqrt(rho) * shared) / np.sqrt(1 - rho)) for bound in (value, -value))
        return stats.norm.pdf(shared) * (high - low * two_sided) ** size

    return 1 - integrate.quad(inside, -9, 9)[0]


@pytest.mark.parametrize("size", [1, 2, 3, 4, 6])
@pytest.mark.parametrize(("value", "two_sided"), [(0.7, True), (2.2, True), (3.5, True), (1.8, False), (-0.4, False)])
def test_maximum_of_normals_against_quadrature(size, value, two_sided):
    correlation = np.full((size, size), 0.6) + 0.4 * np.eye(size)
    expected = equicorrelated_tail(value, size, 0.6, two_sided)
    assert distributions.MaximumOfNormals(correlation, two_sided).tail(value) == pytest.approx(expected, abs=1e-4)


SINGULAR = np.array([[1, 0, 0], [0, 1, 0], [0.6, 0.8, 0], [0.48, 0.64, 0.6]])


def test_singular_maximum_against_simulation():
    largest = np.abs(np.random.default_rng(0).standard_normal((2_000_000, 3)) @ SINGULAR.T).max(axis=1)
    assert distributions.MaximumOfNormals(SINGULAR @ SINGULAR.T, True).tail(2.4) == pytest.approx(
        np.mean(largest > 2.4), abs=5e-4
    )


@pytest.mark.parametrize(
    ("tail", "far"),
    [
        (lambda q: distributions.brownian_supremum_tail(q, True), 30),
        (lambda q: distributions.bridge_supremum_tail(q, np.array(0.4), True), 14),
        (lambda q: distributions.bridge_supremum_tail(q, np.array(0.9), False), 14),
        (distributions.brownian_square_integral_tail, 400),
        (np.vectorize(lambda q: distributions.MaximumOfNormals(SINGULAR @ SINGULAR.T, True).tail(q)), 30),
        (np.vectorize(lambda q: distributions.partitioned_tail(q, 0.1, 0.9)), 900),
    ],
)
def test_tails_stay_positive_and_fall(tail, far):
    values = tail(far * np.linspace(0, 1, 300) ** 2)
    assert values[0] == pytest.approx(1)
    assert 0 < values[-1] < 1e-150
    assert (np.diff(values) <= 1e-15).all()
    assert (np.diff(values[values < 0.99]) < 0).all()
