"""What a cell knows of its neighbours, and when. Gains come from files, so that a test can change one of them."""

import numpy as np
import pytest

import fd_env
from benchmarks import network_yardstick
from fd_env import Allocation, InputError, NetworkEnv

SLOTS, CELLS, USERS, K = 12, 4, 2, 3
UNCAPPED = {"uplink_max_sinr_db": None, "downlink_max_sinr_db": None}


@pytest.fixture(scope="module")
def gains():
    rng = np.random.default_rng(0)
    return np.array([network_yardstick.draw(rng, "hall", CELLS, USERS, K)["gains"] for _ in range(SLOTS)])


@pytest.fixture
def replay(tmp_path):
    def start(gains, **settings):
        np.savez(tmp_path / "network.npz", gains=gains)
        env = NetworkEnv(channels=tmp_path / "network.npz", episode_steps=SLOTS, proportional_fair=False, **settings)
        env.reset(seed=0)
        return env

    return start


def busy(power_w=0.05):
    return [Allocation([0, 1, -1], [1, 0, 0], [power_w, power_w, 0], [power_w] * K)] * CELLS


def views(env):
    """The first cell's problem in each slot."""
    return [(env.problems[0], env.play(busy()))[0] for _ in range(SLOTS)]


def first_difference(one, other, part):
    return next((slot for slot in range(SLOTS) if not np.array_equal(part(one[slot]), part(other[slot]))), None)


@pytest.mark.parametrize("delay", [1, 2, 5, None])
def test_another_cells_gains_arrive_only_as_prices_after_the_backhauls_delay(gains, replay, delay):
    changed = gains.copy()
    changed[3, :, :, 1:] *= np.random.default_rng(0).uniform(0.1, 10, changed[3, :, :, 1:].shape)
    one, other = (views(replay(each, backhaul_delay_slots=delay)) for each in (gains, changed))
    assert first_difference(one, other, fd_env.observe) == (delay and 3 + delay)
    assert first_difference(one, other, lambda problem: problem.neighbours.interference_w) is None
    assert any(problem.neighbours.prices.any() for problem in one) == (delay is not None)


def test_this_slots_interference_is_known_in_the_next(gains, replay):
    changed = gains.copy()
    changed[3, 1:, :, 0] *= 2
    assert first_difference(views(replay(gains)), views(replay(changed)), fd_env.observe) == 4


def test_on_a_steady_channel_a_cell_predicts_its_true_rates(gains, replay):
    env = replay(gains[:1].repeat(SLOTS, axis=0), interference_window_slots=1)
    env.play(busy())
    for problem, allocation, true in zip(env.problems, busy(), fd_env.network_throughput(env.network, busy())):  # noqa: B905
        assert fd_env.throughput(problem, allocation).weighted_mbps == pytest.approx(true.weighted_mbps, rel=1e-9)


@pytest.mark.parametrize("ceilings", [UNCAPPED, {"uplink_max_sinr_db": 0.0, "downlink_max_sinr_db": 3.0}])
def test_a_price_is_the_slope_of_the_other_cells_weighted_rates(gains, replay, ceilings):
    env = replay(gains, backhaul_delay_slots=1, interference_window_slots=1, uplink_weights=[0.5, 2], **ceilings)
    network, step_w = env.network, 1e-8
    env.play(busy())

    def others(allocation):
        return sum(score.weighted_mbps for score in fd_env.network_throughput(network, [allocation, *busy()[1:]])[1:])

    for field, sender, k in (("uplink_power_w", 0, 0), ("uplink_power_w", 1, 1), ("downlink_power_w", USERS, 2)):
        raised = Allocation(**vars(busy()[0]) | {field: getattr(busy()[0], field) + step_w * (np.arange(K) == k)})
        slope = (others(busy()[0]) - others(raised)) / step_w
        assert env.problems[0].neighbours.prices[sender, k] == pytest.approx(slope, rel=1e-3, abs=1e-5)


def test_a_link_exactly_at_its_ceiling_has_a_price_and_one_above_has_none(replay):
    gains = np.zeros((SLOTS, 2, 2, 2, 2, 1))
    gains[:, 1, 1, 1, 0], gains[:, 0, 1, 1, 0] = 1e-8, 1e-10
    for excess, priced in ((1.0, True), (1.1, False)):
        env = replay(gains, backhaul_delay_slots=1)
        power_w = excess * 1000 * env.scenario.noise_w / 1e-8
        env.play([Allocation([-1], [-1], [0], [0]), Allocation([-1], [0], [0], [power_w])])
        assert (env.problems[0].neighbours.prices[-1, 0] > 0) == priced


def test_each_letter_of_a_pattern_has_its_own_averages(gains, replay):
    seen = views(replay(gains, duplex_pattern="DU", backhaul_delay_slots=3, interference_window_slots=2))
    down, up = seen[4].neighbours, seen[5].neighbours
    assert down.usage.tolist() == [[0] * K, [0] * K, [0.75] * K]
    assert up.usage.tolist() == [[0.75, 0, 0], [0, 0.75, 0], [0] * K]
    assert not down.interference_w[-1].any() and down.interference_w[:-1].all()
    assert not up.prices[-1].any() and up.prices[:-1].any()


@pytest.mark.parametrize(("scenario", "cells", "apart_m"), [("hall", 12, 21), ("district", 19, 201)])
def test_neighbours_differ_in_group(scenario, cells, apart_m):
    from fd_env.network.layout import sites

    places, groups = sites(fd_env.load_scenario(scenario, num_cells=cells))
    near = (distance := abs(places[:, None] - places)) < apart_m
    assert distance[np.triu_indices(cells, 1)].min() > 0.9 * apart_m
    assert (near & (groups[:, None] == groups)).sum() == cells < near.sum()


@pytest.mark.parametrize("shape", [(4, 3, 3, 3, 2), (2, 4, 3, 2, 3, 2), (4, 3, 4), (0, 2, 2, 2, 2, 2), (2, 1, 2, 2, 2)])
def test_a_file_of_the_wrong_shape_is_refused(replay, shape):
    with pytest.raises(InputError, match="gains"):
        replay(np.full(shape, 1e-9))


def read(tmp_path, snapshot_axis=None, **arrays):
    np.savez(tmp_path / "network.npz", **arrays)
    return fd_env.read_channels(tmp_path / "network.npz", snapshot_axis=snapshot_axis)


def test_a_file_that_may_have_its_snapshots_last_gets_a_notice(gains, tmp_path):
    assert read(tmp_path, gains=gains).notices == ()
    assert "snapshots last" in read(tmp_path, gains=np.moveaxis(gains, 0, -1)).notices[0]
    assert read(tmp_path, "first", gains=gains[: USERS + 1]).notices == ()


def test_arrays_under_other_names_are_refused_and_not_ignored(gains, tmp_path):
    with pytest.raises(InputError, match="If 'gains_db' holds a network"):
        read(tmp_path, gains_db=10 * np.log10(gains))
    with pytest.raises(InputError, match="in place of 'uplink_weights', 'downlink_weights'"):
        read(tmp_path, gains=gains, uplink_weights=[2, 1], downlink_weights=[1, 1])


def test_a_file_is_described_with_all_of_its_cells(tmp_path):
    gains = np.full((2, 2, 2, 2, 1), 1e-3)
    gains[1, 0, 1, 1], gains[1, 1, 1, 0], gains[0, :, 1] = 1e-1, 0, 0
    assert read(tmp_path, gains=gains).describe(np.ones(1), 1.0, 1e-6) == (
        "Read network.npz: 2 cells of 1 + 1 users on 1 subcarrier, 1 snapshot, as power gains; full-power SNR 30.0 to "
        "50.0 dB uplink, 30.0 to 30.0 dB (and 1 gains of 0) downlink; 4 of the interference gains are 0."
    )
