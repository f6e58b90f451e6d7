"""The vectorised arithmetic, against the plain functions that it stands for."""

import numpy as np
import pytest

from agents.dual.common.pair import full_duplex_powers
from agents.dual.paper.cccp import Unit, lagrangian
from agents.dual.uncapped.pair import BATCH, SIZE, solve_batch
from agents.jit.logarithm import log1p


def test_the_logarithm_is_the_librarys():
    values = np.concatenate([[0.0], np.geomspace(1e-300, 1e300, 500), np.linspace(0, 5, 500)])
    assert [log1p(x) for x in values] == pytest.approx(np.log1p(values), rel=2e-15, abs=0)


def test_each_pair_of_a_batch_ends_where_it_would_alone():
    rng, batch, paired = np.random.default_rng(0), np.zeros(1, BATCH)[0], 0
    for count in range(1, SIZE + 1):
        gains, weights, prices = (10 ** rng.uniform(*each) for each in [(-1, 4, (4, SIZE)), *[(-1, 0, (2, SIZE))] * 2])
        starts = rng.random((2, SIZE)) * (rng.random(SIZE) < 0.5)
        columns = *gains, *weights, *prices, *starts
        for name, column in zip((*Unit._fields, "gamma", "lam", "p", "q"), columns, strict=True):
            batch[name] = column
        solve_batch(batch, count)
        for i in range(count):
            unit = Unit(*gains[:, i], *weights[:, i])
            p, q, *slopes = full_duplex_powers(unit, *prices[:, i], *starts[:, i])
            assert (batch.p[i], batch.q[i]) == pytest.approx((p, q), rel=1e-12)
            assert batch.value[i] == pytest.approx(lagrangian(unit, *prices[:, i], p, q), rel=1e-12)
            assert p == 0 or [batch.p_slope[i], batch.q_slope[i]] == pytest.approx(slopes, rel=1e-12)
            paired += p > 0
    assert paired > 20
