"""Slots that are played and not scored, against plain loops and brute force."""

import itertools

import numpy as np
import pytest
from scipy import stats

import agents
import fd_env
from agents.seeds import Stream, stream_seed
from benchmarks import radio_yardstick

LONG_BUDGETS = {"uplink_delay_budget_ms": 35, "downlink_delay_budget_ms": 35}
OVERLOAD = LONG_BUDGETS | {"uplink_load_mbps": 13, "downlink_load_mbps": 26}


def started(scenario, episode=0, **fields):
    env = fd_env.FullDuplexEnv(scenario, **fields)
    env.reset(seed=stream_seed(Stream.EVALUATION, 0, episode))
    return env


@pytest.mark.parametrize("scenario", ["priority", "fair"])
def test_scores_and_bounds_are_those_of_the_later_slots(scenario, small):
    fields = small | {"episode_steps": 12, "warm_up_slots": 5}
    env, oracle, rates, bounds = started(scenario, **fields), agents.make("dual_cccp"), [], []
    weights = np.concatenate(env.fixed_weights)
    for _ in range(12):
        bounds.append(agents.upper_bound(env.true_problem))
        info = env.play(oracle.allocate(env.problem))[-1]
        rates.append([*info["uplink_user_mbps"], *info["downlink_user_mbps"]])
    users = np.mean(rates[5:], axis=0)
    document = agents.evaluate("dual_cccp", scenario, episodes=1, **fields).to_dict()
    assert document["per_user"]["dual_cccp"]["rate_mbps"][0] == pytest.approx(users)
    assert document["agents"]["dual_cccp"]["weighted_mbps"]["mean"] == pytest.approx(weights @ users)
    assert document["per_episode"]["slots"] == [7]
    if scenario == "fair":
        assert document["agents"]["dual_cccp"]["geometric_mean_mbps"]["mean"] == pytest.approx(stats.gmean(users))
    else:
        assert document["bound"]["mean"] == pytest.approx(np.mean(bounds[5:]))


def choices(scenario, episode, fields):
    """The (slots, choices, users) rates on a grid of allocations for 1 + 1 users on one subcarrier, and the packets."""
    env, rates, packets = started(scenario, episode, **fields), [], []
    for _ in range(fields["episode_steps"]):
        full = env.true_problem
        problem = fd_env.Problem(**vars(full) | {"queues": None})
        grid = [
            fd_env.Allocation([0], [0], up * problem.ue_power_w, [down * problem.bs_power_w])
            for up, down in ((1, 0), (0, 1), (1, 1), (0.1, 1))
        ]
        rates.append([np.concatenate(fd_env.throughput(problem, each)[3:]) for each in grid])
        packets.append(env.arrivals)
        env.play(grid[0])
    return np.array(rates), np.concatenate(packets)


@pytest.mark.parametrize("scenario", ["office", "bursty"])
def test_no_schedule_beats_the_bound_whatever_it_does_in_the_warm_up(scenario):
    fields = {"num_uplink_users": 1, "num_downlink_users": 1, "num_subcarriers": 1, "episode_steps": 5}
    fields |= {"warm_up_slots": 3}
    if scenario == "bursty":
        fields |= {"packet_interval_ms": 2, "uplink_delay_budget_ms": 3, "downlink_delay_budget_ms": 4}
    bounds = agents.evaluate("greedy", scenario, episodes=6, **fields).to_dict()["per_episode"]["bound_mbps"]
    best, beyond_the_links = [], 0
    for episode in range(6):
        rates, packets = choices(scenario, episode, fields)
        schedules = [rates[range(5), each] for each in itertools.product(range(4), repeat=5)]
        if scenario == "office":
            best.append(max(np.sqrt(each[3:].mean(axis=0).prod()) for each in schedules))
        else:
            best.append(max(radio_yardstick.delivered_bits(packets, each)[3:].sum() for each in schedules) / 2e3)
            beyond_the_links += best[-1] > rates[3:].sum(axis=2).max(axis=1).mean()
    assert (np.array(best) <= bounds).all()
    assert sum(best) > 0.4 * sum(bounds)
    assert beyond_the_links or scenario == "office"  # bits sent in the warm-up do count, so the bound must cover them


def test_an_overload_is_noticed_and_a_warm_up_cures_it(capsys):
    def on_time(**fields):
        results = agents.evaluate("edf", "xr", episodes=2, bound=False, **fields)
        noticed = "warm_up_slots" in capsys.readouterr().err
        assert noticed == ("warm_up_slots" in " ".join(results.to_dict()["notes"])) == ("not settled" in str(results))
        return results.to_dict()["agents"]["edf"]["on_time_share"]["mean"], noticed

    settled, _ = on_time(**OVERLOAD, episode_steps=1600, warm_up_slots=400)
    cold, noticed = on_time(**OVERLOAD)
    assert (cold > settled + 0.15, noticed) == (True, True)
    assert on_time(**OVERLOAD, episode_steps=700, warm_up_slots=400) == (pytest.approx(settled, abs=0.05), False)
    assert on_time(**LONG_BUDGETS, uplink_load_mbps=3, downlink_load_mbps=6) == (1, False)


def test_a_channel_file_keeps_the_warm_up(channel_file, capsys):
    def slots(**fields):
        return agents.evaluate("greedy", channels=channel_file, **fields).to_dict()["per_episode"]["slots"]

    assert slots(warm_up_slots=2) == [1, 1]
    assert "The last 1 snapshots of room.npz are left out" in capsys.readouterr().err
    assert slots(warm_up_slots=2, episode_steps=4) == [2, 1]
    with pytest.raises(fd_env.InputError, match="leaves none to score"):
        slots(warm_up_slots=7, episode_steps=9)
