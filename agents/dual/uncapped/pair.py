"""Problem (8) for several pairs at once.

One pair's steps are a chain of divisions and roots, each of which waits for the last. Pairs do not depend on each
other, so the loops here compile to vector instructions. For that they need columns of a fixed length, and no calls
that remain after inlining.
"""

from typing import Any

import numpy as np

from agents.dual.common.pair import MAX_STEPS, downlink_at, has_settled, high_sinr_powers, respond, uplink_at
from agents.dual.paper.cccp import Unit, sinrs
from agents.jit.compiled import compiled
from agents.jit.logarithm import log1p

SIZE = 16
_INTEGERS = ("k", "m", "n", "moving")
_FLOATS = (*Unit._fields, "gamma", "lam", "last_p", "p", "q", "p_slope", "q_slope", "value")
BATCH = np.dtype(
    (np.record, [*((name, np.int64, SIZE) for name in _INTEGERS), *((name, np.float64, SIZE) for name in _FLOATS)])
)


@compiled
def unit_at(batch: Any, i: int) -> Unit:
    return Unit(batch.up[i], batch.down[i], batch.si[i], batch.cross[i], batch.up_weight[i], batch.down_weight[i])


@compiled
def solve_batch(batch: Any, count: int) -> None:
    """`full_duplex_powers` for the first pairs of a batch, from their powers. It also sets their values (7)."""
    _start(batch, count)
    for _ in range(MAX_STEPS):
        _uplinks_respond(batch, count)
        if _downlinks_respond(batch, count) == 0:
            break
    _evaluate(batch, count)


@compiled
def _start(batch: Any, count: int) -> None:
    for i in range(_padded(count)):
        unit = unit_at(batch, i)
        cold = batch.p[i] == 0
        p, q = high_sinr_powers(unit, batch.gamma[i], batch.lam[i])
        batch.p[i], batch.q[i] = p if cold else batch.p[i], q if cold else batch.q[i]
        batch.moving[i] = i < count


@compiled
def _uplinks_respond(batch: Any, count: int) -> None:
    for i in range(_padded(count)):
        last_p, last_slope = batch.p[i], batch.p_slope[i]
        moves = batch.moving[i] != 0
        p, slope = respond(uplink_at(unit_at(batch, i), last_p, batch.q[i]), batch.gamma[i], 1.0)
        batch.last_p[i], batch.p[i], batch.p_slope[i] = last_p, p if moves else last_p, slope if moves else last_slope


@compiled
def _downlinks_respond(batch: Any, count: int) -> int:
    """Returns how many pairs still move. A pair stops when it has settled, or when a link falls silent."""
    moving = 0
    for i in range(_padded(count)):
        p = batch.p[i]
        last_q, last_slope = batch.q[i], batch.q_slope[i]
        moves = batch.moving[i] != 0
        q, slope = respond(downlink_at(unit_at(batch, i), p, last_q), batch.lam[i], 1.0)
        q = q if moves else last_q
        batch.q_slope[i] = slope if moves else last_slope
        paired = (p > 0) & (q > 0)
        batch.p[i], batch.q[i] = p * paired, q * paired
        batch.moving[i] = moves & paired & (not has_settled(batch.last_p[i], last_q, p, q))
        moving += batch.moving[i]
    return moving


@compiled
def _evaluate(batch: Any, count: int) -> None:
    for i in range(_padded(count)):
        unit = unit_at(batch, i)
        p, q = batch.p[i], batch.q[i]
        up, down = sinrs(unit, p, q)
        rate = unit.up_weight * log1p(up) + unit.down_weight * log1p(down)
        batch.value[i] = rate - batch.gamma[i] * p - batch.lam[i] * q


@compiled
def _padded(count: int) -> int:
    """Whole vectors are quicker than a remainder. What lies past the count is ignored."""
    return (count + 7) // 8 * 8
