"""The closed forms of problem (8) against numerical solves, under unequal weights."""

import numpy as np
import pytest
from scipy.optimize import brentq, minimize, minimize_scalar

from agents.dual.common import pair as response
from agents.dual.paper import cccp as unit
from agents.dual.paper.cccp import Unit


def units(count, decades=(-1, 3)):
    rng = np.random.default_rng(0)
    for _ in range(count):
        yield Unit(*10 ** rng.uniform(*decades, 4), *rng.uniform(0.3, 3, 2)), *10 ** rng.uniform(-1, 0.7, 2)


def equation_7(u, gamma, lam, p, q):
    up, down = np.log1p(u.up * p / (1 + u.si * q)), np.log1p(u.down * q / (1 + u.cross * p))
    return u.up_weight * up + u.down_weight * down - gamma * p - lam * q


def test_water_filling_is_the_numerical_maximum():
    for u, gamma, _ in units(50):
        solved = minimize_scalar(
            lambda p, u=u, g=gamma: -equation_7(u, g, 0, p, 0), bounds=(0, 40), options={"xatol": 1e-9}
        )
        assert unit.water_fill(u.up_weight, gamma, u.up) == pytest.approx(solved.x, abs=1e-5)


def test_equation_16_has_its_sign_corrected():
    beta, g1, g2, w_up, w_down = 1.0, 1.0, 4.0, 3.0, 1.0
    root = np.sqrt((beta * (g2 - g1) - (w_up - w_down) * g1 * g2) ** 2 + 4 * w_up * w_down * (g1 * g2) ** 2)
    printed = ((w_up + w_down) * g1 * g2 - beta * (g1 + g2) + root) / (2 * beta * g1 * g2)
    assert printed == pytest.approx(3.21636, abs=1e-5)
    assert unit.edge_power(beta, g2, w_up, g1, w_down) == pytest.approx(3.58648, abs=1e-5)


def test_the_edge_power_solves_equation_24():
    for u, price, _ in units(100):
        for cross in (u.cross, 0.0):

            def excess(p, u=u, cross=cross, price=price):
                return u.up_weight * u.up / (1 + u.up * p) + u.down_weight * cross / (1 + cross * p) - price

            root = brentq(excess, 0, 1e3) if excess(0) > 0 else 0
            assert unit.edge_power(price, u.up, u.up_weight, cross, u.down_weight) == pytest.approx(root, abs=1e-9)


@pytest.mark.parametrize(
    "change",
    [
        lambda u: u,
        lambda u: u._replace(cross=u.up * u.down / u.si),
        lambda u: u._replace(cross=u.up * u.down / u.si * (1 + 1e-14)),
        lambda u: u._replace(cross=0.0, si=0.0),
        lambda u: u._replace(up=0.0),
    ],
    ids=["any", "zero determinant", "vanishing determinant", "no interference", "no uplink"],
)
def test_theorem_2_maximises_equation_14(change):
    for drawn, gamma, lam in units(40):
        u, start = change(drawn), (0.3, 0.6)
        prices = np.array(
            [gamma + u.down_weight * u.cross / (1 + u.cross * 0.3), lam + u.up_weight * u.si / (1 + u.si * 0.6)]
        )

        def equation_14(x, u=u, prices=prices):
            up, down = np.log1p(u.up * x[0] + u.si * x[1]), np.log1p(u.cross * x[0] + u.down * x[1])
            return u.up_weight * up + u.down_weight * down - prices @ x

        solved = minimize(lambda x, f=equation_14: -f(x), start, bounds=[(0, None)] * 2, tol=1e-12)
        step = np.array(unit.cccp_step(u, gamma, lam, *start))
        assert step.min() >= 0
        assert -solved.fun - 1e-9 <= equation_14(step) <= -solved.fun + 1e-3


def test_cccp_never_lowers_its_objective():
    for u, gamma, lam in units(100, decades=(-2, 8)):
        powers = [(0.5, 0.5)]
        for _ in range(30):
            powers.append(unit.cccp_step(u, gamma, lam, *powers[-1]))
        assert np.diff(equation_7(u, gamma, lam, *np.transpose(powers))).min() >= -1e-9


def test_past_theorem_1s_thresholds_power_only_hurts():
    grid = np.append(0, np.geomspace(1e-6, 10, 60))
    for u, gamma, lam in units(30):
        gamma_limit, lam_limit = unit.thresholds(u)
        assert np.diff(equation_7(u, gamma_limit, lam, grid[:, None], grid), axis=0).max() <= 0
        assert np.diff(equation_7(u, gamma, lam_limit, grid[:, None], grid), axis=1).max() <= 0


def test_cccp_alone_stops_at_local_maxima_that_half_duplex_beats():
    beaten = 0
    for u, gamma, lam in units(100):
        local = equation_7(u, gamma, lam, *unit.cccp(u, gamma, lam, 0.5, 0.5, 1e-9, 5000))
        up = equation_7(u, gamma, lam, unit.water_fill(u.up_weight, gamma, u.up), 0)
        down = equation_7(u, gamma, lam, 0, unit.water_fill(u.down_weight, lam, u.down))
        beaten += local < max(up, down) - 0.01
        assert unit.best_powers(u, gamma, lam, 0.5, 0.5)[2] >= max(up, down) - 1e-12
    assert beaten > 5


def test_the_fast_step_ends_at_fixed_points_of_cccp():
    interior = 0
    for u, gamma, lam in units(600, decades=(0, 3)):
        p = q = 0.0
        for _ in range(100):
            p, q, _, _ = response.full_duplex_powers(u, 5 * gamma, 5 * lam, p, q)
        if min(p, q) > 0 and max(p, q) < 1:
            interior += 1
            assert unit.cccp_step(u, 5 * gamma, 5 * lam, p, q) == pytest.approx((p, q), rel=1e-5)
    assert interior > 20


def test_a_response_meets_its_price_and_reports_its_slope():
    for u, gamma, _ in units(100):
        link = response.uplink_at(u, 0.3, 0.01)
        power, slope = response.respond(link, gamma, np.inf)
        if power > 0:
            assert response.marginal(link, power) == pytest.approx(gamma)
            assert slope == pytest.approx((power - response.respond(link, gamma + 1e-8, np.inf)[0]) / 1e-8, rel=1e-3)


def test_the_secants_closed_form_is_the_maximum():
    grid = np.geomspace(1e-9, 1, 4000)
    for u, price, _ in units(100):
        power = np.append(grid, response.log_power(u.up_weight, u.down_weight, u.cross, price))
        values = u.up_weight * np.log(power) - u.down_weight * np.log1p(u.cross * power) - price * power
        assert values[-1] >= values.max() - 1e-12
