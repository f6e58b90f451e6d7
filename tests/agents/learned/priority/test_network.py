import json
import subprocess
import sys

import numpy as np
import pytest
import torch
from safetensors.numpy import save_file
from torch.nn.functional import leaky_relu

import agents
import fd_env
from agents.learned.priority.agent import LearnedPriority
from agents.learned.priority.forecast import Forecast
from agents.learned.priority.graph import graph_of
from agents.learned.priority.lookahead import Outlook, _worth, served
from agents.learned.priority.network import backward, forward, initial_weights, layer_rows
from agents.learned.training_range import first_slots
from agents.registry import WEIGHTS_HEADER
from agents.schedulers.features import FEATURES
from agents.schedulers.rollout.episodes import draw_episodes, goodput
from agents.schedulers.rules import EDF
from agents.schedulers.state import State, expected_snr, radio_of, state_of
from agents.schedulers.tuned_index import TunedIndex
from fd_env.inputs import open_inputs

WIDTH, DEPTH = 32, 2


@pytest.fixture
def weights():
    matrix = initial_weights(len(FEATURES), WIDTH, DEPTH, np.random.default_rng(0))
    matrix[-2:] = np.random.default_rng(1).normal(size=(2, WIDTH))
    return matrix


@pytest.fixture(scope="module")
def problem():
    env, agent = fd_env.FullDuplexEnv("xr"), agents.make("edf")
    env.reset(seed=0)
    for _ in range(30):
        env.play(agent.allocate(env.problem))
    return env.problem


def in_torch(matrix, rows, kept):
    """The formulas of the module's docstring, for one cell. `kept` is (2, M, N)."""
    (users, columns), m = rows.shape, kept.shape[1]
    lost = torch.zeros(users, users).double()
    lost[:m, m:], lost[m:, :m] = 1 - kept[0], 1 - kept[1].T
    same = (torch.arange(users) < m)[:, None] == (torch.arange(users) < m)
    waiting = rows[:, 0] > 0
    named = dict(zip(FEATURES, rows.T, strict=True))
    left, worth = named["log_slots_left"].exp(), named["log_weight"] + named["log_band"] + named["log_progress"]
    share = named["pressure"] * torch.minimum(left, left[:, None]) / left[:, None]
    takes, spoils, better = share * same, share * (lost + lost.T), (0.5 + 2.5 * (worth - worth[:, None])).clamp(0, 1)
    edges = torch.stack([same, ~same, lost, lost.T, takes, spoils, takes * better, spoils * better], -1)
    edges, rows = edges[waiting][:, waiting], rows[waiting]
    first, *rounds, last = matrix.split(layer_rows(columns, WIDTH, DEPTH))
    state, count = leaky_relu(rows @ first, 0.1), len(rows)
    for message, update in zip(rounds[::2], rounds[1::2], strict=True):
        ends = state[:, None].expand(-1, count, -1), state.expand(count, -1, -1)
        messages = leaky_relu(torch.cat([*ends, edges], -1) @ message, 0.1) * (1 - torch.eye(count))[..., None]
        state = leaky_relu(torch.cat([rows, state, messages.sum(1) / 4, messages.amax(1)], -1) @ update, 0.1)
    return state @ last.T


def test_outputs_and_gradients_agree_with_torch(weights):
    rng = np.random.default_rng(2)
    rows, paired = rng.normal(size=(4, 7, len(FEATURES))).astype(np.float32), rng.random((4, 2, 3, 4))
    rows[..., 0] = [[1, 1, 1, 1, 1, 1, 1], [0, 0, 0, 0, 1, 0, 0], [0] * 7, [1, 0, 1, 0, 1, 1, 1]]
    graph, matrix = graph_of(rows, paired), torch.tensor(weights).double().requires_grad_()
    activations, slopes = forward(weights, graph), rng.normal(size=(13, 2)).astype(np.float32)
    cells = [in_torch(matrix, torch.tensor(rows[cell]).double(), torch.tensor(paired[cell])) for cell in (0, 1, 3)]
    (torch.cat(cells) * torch.tensor(slopes)).sum().backward()
    np.testing.assert_allclose(activations.outputs, torch.cat(cells).detach(), atol=1e-4)
    np.testing.assert_allclose(backward(weights, graph, activations, slopes), matrix.grad, atol=1e-3)


def test_relabelling_the_users_relabels_their_priorities(weights, problem):
    state, agent, rng = state_of(problem), LearnedPriority(weights), np.random.default_rng(0)
    up, down = rng.permutation(6), rng.permutation(6)
    order = np.concatenate([up, 6 + down])
    relabelled = State(*(part[..., order].copy() for part in state[:-2]), state.paired[:, :, up][..., down].copy(), 1e3)
    assert len(np.unique(agent.rule(state))) > 3
    np.testing.assert_allclose(agent.rule(relabelled), agent.rule(state)[..., order], rtol=1e-4)


def test_it_sees_who_pairs_well_with_whom(weights):
    """Two cells in which every user has the same features, and only the partners differ."""
    rows = np.random.default_rng(0).normal(size=(1, 4, len(FEATURES))).astype(np.float32).repeat(2, axis=0)
    rows[..., 0] = 1
    paired = np.array([[np.eye(2)] * 2, [1 - np.eye(2)] * 2])
    straight, crossed = forward(weights, graph_of(rows, paired)).outputs[:, 0].reshape(2, 4)
    assert np.abs(straight - crossed).min() > 1e-3


@pytest.mark.parametrize("scenario", ["xr", "bursty"])
def test_the_look_ahead_foresees_the_reward_and_the_queues_of_single_packets(scenario):
    env, agent, compared = fd_env.FullDuplexEnv(scenario), agents.make("edf"), 0
    env.reset(seed=0)
    for _ in range(60):
        problem, allocation = env.problem, agent.allocate(env.problem)
        sent = fd_env.throughput(problem, allocation)
        room = 1000 * np.concatenate([sent.uplink_user_mbps, sent.downlink_user_mbps])
        finished, queues = served(state_of(problem).queues, room[None, None])
        reward, real = env.play(allocation)[1], state_of(env.problem).queues[0, 0]
        single = problem.queues.backlog_bits == problem.queues.head_bits_left
        if single.all():
            assert finished.sum() / 1000 == pytest.approx(reward)
        quiet = single & (real[0] == real[2]) & ((real[5] > 0) | (real[0] == 0))  # nothing has arrived
        compared += (quiet & (real[0] > 0)).sum()
        np.testing.assert_allclose(*(np.delete(each, 4, 0)[:, quiet] for each in (queues[0, 0], real)), atol=1e-3)
    assert compared > 50


@pytest.mark.parametrize(("slots_left", "expected"), [(3, (0 + 0 + 2 * 0.9**2 * 5000) / 4), (2, 0)])
def test_without_a_critic_a_packet_is_worth_its_size_from_the_slot_that_finishes_it(slots_left, expected):
    """5,000 bits, at 2,000 a slot."""
    queues = fd_env.Queues(backlog_bits=[0, 5000], head_slots_left=[0, slots_left])
    problem = fd_env.Problem([[3.0]], [[3.0]], [0.0], [[[0.0]]], 1, 1, 1, 1, 1, 1e6, queues=queues)
    matrix, logs = initial_weights(len(FEATURES), 16, 1, np.random.default_rng(0)), np.array([[[-np.inf, 0.0]]])
    outlook = Outlook(expected_snr(problem), radio_of(problem), Forecast(*np.zeros((3, 2))))
    worth = _worth(logs, matrix, 0.9, state_of(problem), outlook)
    assert worth.item() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("room", "slots_left", "finished", "after"),
    [
        (10, 3, 0, [90, 50, 20, 2, 1, 7]),
        (10, 1, 0, [70, 70, 70, 3, 1, 4]),
        (40, 3, 50, [60, 70, 60, 5, 1, 4]),
        (100, 3, 120, [0, 0, 0, 0, 1, 0]),
    ],
)
def test_the_packets_behind_the_oldest_count_as_one(room, slots_left, finished, after):
    queue = np.array([100.0, 50, 30, slots_left, 1, 6]).reshape(1, 1, 6, 1)
    assert [each.ravel().tolist() for each in served(queue, np.full((1, 1, 1), room))] == [[finished], after]


def save(path, matrix, version=1, features=FEATURES, discount=0.9):
    header = {
        "format_version": version,
        "settings": {"discount": discount},
        "actor": {"kind": "priority", "shape": matrix.shape, "features": features},
    }
    save_file({"actor/matrix": matrix}, path, {WEIGHTS_HEADER: json.dumps(header)})
    return path


def test_a_file_gives_the_same_priorities_and_loads_without_torch(weights, problem, tmp_path):
    file = save(tmp_path / "mine.safetensors", weights)
    np.testing.assert_array_equal(
        agents.make(file).priorities(problem), LearnedPriority(weights, 0.9).priorities(problem)
    )
    code = "import agents, sys; agents.make(sys.argv[1]); sys.exit('torch' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code, file], check=False).returncode == 0


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda weights: {"matrix": weights[1:]}, "is damaged"),
        (lambda weights: {"matrix": weights[:, :20].copy()}, "is damaged"),
        (lambda weights: {"matrix": weights, "discount": None}, "is damaged"),
        (lambda weights: {"matrix": weights * np.inf}, "not finite"),
        (lambda weights: {"matrix": weights, "version": 2}, "Upgrade"),
        (lambda weights: {"matrix": weights, "features": FEATURES[::-1]}, "other features"),
    ],
)
def test_a_bad_file_is_refused(change, message, weights, tmp_path):
    with pytest.raises(fd_env.InputError, match=message):
        agents.make(save(tmp_path / "bad.safetensors", **change(weights)))


@pytest.mark.parametrize("scenario", ["xr", "bursty"])
def test_the_shipped_network_is_far_ahead_of_edf_and_says_nothing_in_its_range(scenario):
    agent, episodes = agents.make("learned_priority"), draw_episodes(open_inputs(scenario, {}, None, None), range(32))
    learned, edf, index = (goodput(episodes, each.rule).mean() for each in (agent, EDF(), TunedIndex()))
    assert learned > max(1.1 * edf, 0.99 * index)
    assert not agent.notices(first_slots(fd_env.FullDuplexVectorEnv(8, scenario)))


def test_the_shipped_network_gives_a_notice_far_outside_its_range():
    problems = first_slots(fd_env.FullDuplexVectorEnv(8, "paper", traffic="poisson"))
    (notice,) = agents.make("learned_priority").notices(problems)
    assert "Shannon's rates, against capped rates in training" in notice


@pytest.mark.parametrize("size", [(1, 1, 1), (1, 9, 5), (20, 20, 50)])
def test_it_serves_any_cell_and_decides_the_same_from_an_observation(size):
    fields = dict(zip(("num_uplink_users", "num_downlink_users", "num_subcarriers"), size, strict=True))
    env, agent = fd_env.FullDuplexEnv("bursty", packet_interval_ms=4, **fields), agents.make("learned_priority")
    (observation, _), direct, observed = env.reset(seed=0), [], []
    for _ in range(15):
        problem, allocation = env.problem, agent.allocate(env.problem)
        direct.append(fd_env.throughput(problem, allocation).weighted_mbps)
        observed.append(fd_env.throughput(problem, fd_env.decode(problem, agent.predict(observation)[0])).weighted_mbps)
        observation = env.play(allocation)[0]
    assert sum(observed) == pytest.approx(sum(direct), rel=0.02)
    assert sum(direct) > 0
