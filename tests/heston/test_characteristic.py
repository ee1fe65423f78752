import numpy as np
import pytest
from scipy.integrate import solve_ivp

from hsc_xl.heston.characteristic import log_moment, log_moment_of_sum, moment_is_finite
from hsc_xl.heston.parameters import Heston

MODELS = [
    Heston(0.04, 1.5, 0.06, 0.8, -0.7),
    Heston(0.0025, 0.1, 0.0025, 4.0, 0.5),
    Heston(0.09, 0.0, 0.04, 1.0, -1.0),
    Heston(0.09, 0.5, 0.04, 1.0, 1.0),
    Heston(0.04, 0.2, 0.09, 3.0, 0.95),
    Heston(0.04, 2.0, 0.09, 1e-8, -0.9),
    Heston(0.04, 1e-9, 0.09, 1e-9, 0.3),
    Heston(0.04, 0.0, 0.09, 0.0, 0.0),
]
ARGUMENTS = np.array([0.5, 0.3j, 0.5 + 2j, 1e-3 + 11j, 0.5 + 40j])


def integrate_riccati(heston, times, weights, z):
    """Numerical integration has no logarithm, so it cannot take the wrong branch of one."""

    def slopes(_, state, load):
        b = state[len(z) :]
        pull = heston.kappa - heston.rho * heston.gamma * load
        return np.append(heston.kappa * heston.vbar * b, (heston.gamma**2 * b**2 + load * (load - 1)) / 2 - pull * b)

    state = np.zeros(2 * len(z), complex)
    for index, gap in reversed(list(enumerate(np.diff(times, prepend=0)))):
        load = z * weights[index:].sum()
        state = solve_ivp(slopes, (0, gap), state, "DOP853", args=(load,), rtol=1e-11, atol=1e-12).y[:, -1]
    return state[: len(z)] + heston.v0 * state[len(z) :]


@pytest.mark.parametrize("heston", MODELS)
def test_terminal_transform_solves_its_equation(heston):
    expected = integrate_riccati(heston, np.array([12.0]), np.ones(1), ARGUMENTS)
    assert log_moment(heston, 12.0, ARGUMENTS) == pytest.approx(expected, rel=1e-8, abs=1e-9)


@pytest.mark.parametrize("heston", MODELS)
@pytest.mark.parametrize("weights", [[0.25, 0.25, 0.25, 0.25], [0.7, -0.4, 0.1, 0.5]])
def test_transform_of_a_sum_solves_its_equation(heston, weights):
    times, weights = np.array([0.5, 3.0, 3.0, 9.0]), np.array(weights)
    expected = integrate_riccati(heston, times, weights, ARGUMENTS)
    assert log_moment_of_sum(heston, times, weights, ARGUMENTS) == pytest.approx(expected, rel=1e-8, abs=1e-9)


@pytest.mark.parametrize("heston", MODELS)
def test_price_is_a_martingale_with_total_probability_one(heston):
    assert log_moment(heston, 2.0, np.array([0.0, 1.0])) == pytest.approx(0, abs=1e-14)


@pytest.mark.parametrize(("power", "rho"), [(-2.0, -0.7), (4.0, 0.0), (1.1, 0.9)])
def test_a_moment_explodes_when_its_equation_does(power, rho):
    heston = Heston(0.04, 0.1, 0.04, 1.0, rho)

    def slope(_, b):
        return (b**2 + power * (power - 1)) / 2 - (heston.kappa - rho * power) * b

    def exploded(_, b):
        return b[0] - 1e6

    exploded.terminal = True
    explosion = solve_ivp(slope, (0, 100), [0.0], events=exploded, rtol=1e-9, atol=1e-12).t_events[0][0]
    assert moment_is_finite(heston, 0.999 * explosion, np.array([power])).all()
    assert not moment_is_finite(heston, 1.001 * explosion, np.array([power])).any()
