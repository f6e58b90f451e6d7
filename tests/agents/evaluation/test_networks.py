"""Networks on the one evaluation path, against plain loops and the yardstick."""

import json
import threading

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

import agents
import fd_env
from agents.reports.documents import to_html, to_latex, to_markdown
from agents.seeds import Stream, stream_seed
from agents.wrappers import PriceAction, PriorityAction
from benchmarks import network_yardstick, radio_yardstick

SMALL = {"num_cells": 2, "num_uplink_users": 2, "num_downlink_users": 2, "num_subcarriers": 4, "episode_steps": 8}
OBJECTIVES = {
    "weighted_mbps": {"proportional_fair": False},
    "geometric_mean_mbps": {},
    "goodput_mbps": {"proportional_fair": False, "traffic": "poisson", "packet_interval_ms": 2},
}
DECIDED = ("uplink_user", "downlink_user", "uplink_power_w", "downlink_power_w")


class Central(agents.NetworkAgent):
    def allocate_network(self, network):
        return [agents.make("greedy").allocate(network.alone(cell)) for cell in range(network.num_cells)]


def run(lineup, **options):
    return agents.evaluate(lineup, "hall", **SMALL | {"episodes": 2} | options)


@pytest.mark.parametrize("score", OBJECTIVES)
def test_the_yardstick_gets_the_score_from_a_recording_which_replays(score, tmp_path, numbers):
    options = OBJECTIVES[score] | {"warm_up_slots": 2, "duplex_pattern": "FFX"}
    results = run(["dual_cccp"], record=tmp_path / "slots.npz", **options)
    stored = dict(np.load(tmp_path / "slots.npz"))
    assert (stored["gains"].shape, stored["weights"].shape) == ((16, 2, 3, 2, 3, 4), (16, 2, 4))
    radio = network_yardstick.RADIO | {"bs_power_w": 10**-0.6}
    rates = np.array(
        [
            network_yardstick.user_mbps(radio | {"gains": gains}, *decided).ravel()
            for gains, *decided in zip(*(stored[name] for name in ("gains", *DECIDED)), strict=True)
        ]
    )
    if score == "goodput_mbps":
        rates = radio_yardstick.delivered_bits(stored["packets"], rates) / 1e3
    users = rates.reshape(2, 8, -1)[:, 2:].mean(axis=1)
    expected = stats.gmean(users, axis=1) if score == "geometric_mean_mbps" else users.sum(axis=1) / 2
    assert 0 < results.to_dict()["agents"]["dual_cccp"][score]["mean"] == pytest.approx(expected.mean())
    assert numbers(run(["dual_cccp"], channels=tmp_path / "slots.npz", **options)) == numbers(results)


@pytest.mark.parametrize("score", OBJECTIVES)
def test_the_bound_is_that_of_the_cells_alone(score, tmp_path):
    """With no gains between cells the oracle comes close to it, and with them it stays the same."""
    options = OBJECTIVES[score] | {"episode_steps": 30, "episodes": 1}
    among = run(["dual_cccp"], record=tmp_path / "slots.npz", **options).to_dict()
    gains = np.load(tmp_path / "slots.npz")["gains"]
    np.savez(tmp_path / "apart.npz", gains=gains * np.eye(2)[:, None, :, None, None])
    apart = run(["dual_cccp"], channels=tmp_path / "apart.npz", **options).to_dict()
    assert among["bound"] == apart["bound"]
    gaps = [each["agents"]["dual_cccp"]["gap_percent"]["mean"] for each in (apart, among)]
    assert 0 <= gaps[0] < gaps[1]
    assert score == "goodput_mbps" or gaps[0] < 10


def test_each_cell_gets_a_copy_with_a_seed_of_its_own():
    class Loyal(agents.Agent):
        seeds = set()  # noqa: RUF012

        def reset(self, seed):
            self.cell = None
            self.seeds.add(seed)

        def allocate(self, problem):
            assert self.cell in (None, problem.neighbours.cell)
            self.cell = problem.neighbours.cell
            return agents.make("greedy").allocate(problem)

    rows = run({"mine": Loyal(), "central": Central()}, bound=False).to_dict()["agents"]
    assert rows["mine"]["weighted_mbps"]["mean"] > 0 < rows["central"]["weighted_mbps"]["mean"]
    assert len(Loyal.seeds) == 4
    locked = Loyal()
    locked.lock = threading.Lock()
    with pytest.raises(fd_env.InputError, match="Each cell needs a copy"):
        run([locked])


def test_a_wrapped_policy_plays_each_cell_as_in_a_plain_loop():
    env, rates = fd_env.NetworkEnv("hall", **SMALL), []
    rng = np.random.default_rng(0)
    shape = env.action_space("cell_0").shape
    matrix = rng.normal(size=(*shape, 2 * env.observation_space("cell_0").shape[0]))

    def model(frames):
        return np.sin(matrix @ frames.ravel()).astype(np.float32)

    now = before = env.reset(seed=stream_seed(Stream.EVALUATION, 0, 0))[0]
    while env.agents:
        actions = {cell: model(np.array([before[cell], now[cell]])) for cell in now}
        before, (now, *_, infos) = now, env.step(actions)
        rates.append(
            np.concatenate([[*info["uplink_user_mbps"], *info["downlink_user_mbps"]] for info in infos.values()])
        )
    threads = threading.active_count()
    policy = agents.Policy(model, wrap=lambda env: gym.wrappers.FrameStackObservation(env, 2))
    document = run({"mine": policy}, episodes=1, bound=False).to_dict()
    assert document["per_user"]["mine"]["rate_mbps"][0] == pytest.approx(np.mean(rates, axis=0))
    assert (document["privileged"], threading.active_count()) == ({}, threads)


def test_wrappers_that_repeat_actions_fail_or_read_other_cells():
    class Repeat(gym.Wrapper):
        def step(self, action):
            return [self.env.step(action) for _ in range(1 + self.unwrapped.problem.neighbours.cell)][-1]

    class Spy(gym.ObservationWrapper):
        def observation(self, observation):
            return observation + 0 * self.unwrapped.cells._batch.gains.sum()

    def constant(wrap):
        return agents.Policy(lambda _: np.full(24, 0.5, np.float32), wrap=wrap)

    lineup = {"plain": constant(None), "repeat": constant(Repeat), "spy": constant(Spy)}
    lineup["short"] = constant(lambda env: gym.wrappers.TimeLimit(env, 3))
    for label, wrap in (("priority", PriorityAction), ("price", PriceAction)):
        lineup[label] = agents.Policy(lambda rows: np.zeros(len(rows), np.float32), wrap=wrap)
    document = run(lineup, bound=False).to_dict()
    assert document["per_user"]["plain"] == document["per_user"]["repeat"] == document["per_user"]["spy"]
    assert all(document["agents"][label]["weighted_mbps"]["mean"] > 0 for label in ("priority", "price"))
    assert list(document["privileged"]) == ["spy"]
    assert "ended the episode after 3 of its 8 slots" in document["failed"]["short"]


def test_a_central_agent_is_refused_for_a_cell_alone_and_must_answer_for_every_cell():
    class Short(Central):
        def allocate_network(self, network):
            return super().allocate_network(network)[1:]

    with pytest.raises(fd_env.InputError, match="decides for a whole network"):
        agents.evaluate([Central()], "office")
    assert "not a list of 2" in run([Short(), "greedy"], bound=False).to_dict()["failed"]["Short"]


@pytest.mark.filterwarnings("error")
def test_reuse_is_told_the_scenario_before_it_plays_even_on_a_file_of_packets(tmp_path):
    (tmp_path / "call.csv").write_text("time_ms,bytes\n" + "".join(f"{time},500\n" for time in range(50)))
    for fields in ({}, {"proportional_fair": False, "traffic": tmp_path / "call.csv"}):
        assert not run(["reuse"], episodes=1, bound=False, **fields).points[0].failed


def test_trained_weights_play_in_every_cell(train, tmp_path):
    train(tmp_path / "run", seed=0)
    assert run([tmp_path / "run", "direct"], episodes=1, bound=False).points[0].failed == {}


def test_reports_lead_with_the_share_of_the_best_known():
    results = run(["dual_cccp", "best=coordinated"])
    document = results.to_dict()
    rows = document["agents"]
    share = 100 * rows["dual_cccp"]["geometric_mean_mbps"]["mean"] / rows["best"]["geometric_mean_mbps"]["mean"]
    assert next(iter(rows["dual_cccp"].items()))[1]["mean"] == pytest.approx(share)
    assert (document["baseline"], document["bound"]["loose"]) == ("best", True)
    for text in (str(results), results.details(), to_markdown(results), to_latex(results), to_html(results)):
        assert all(phrase in text for phrase in ("Of coordinated", "best known, and no proof", "Loose certified bound"))
    assert max(map(len, str(results).splitlines())) <= 80


def test_network_fields_can_be_swept():
    sweep = {"num_cells": [1, 2], "layout": ["hall", "hexagonal"], "backhaul_delay_slots": [2, "none"]}
    fields = {name: value for name, value in SMALL.items() if name != "num_cells"} | {"episode_steps": 2}
    results = agents.evaluate(["greedy", Central()], "hall", episodes=1, sweep=sweep, **fields)
    points = results.to_dict()["sweep"]["points"]
    assert (points[0]["value"], points[-1]["value"]) == ([1, "hall", 2], [2, "hexagonal", None])
    assert [point["bound"]["loose"] for point in points] == [False, True] * 4
    assert len(results.plot().axes[0].lines) == 8


def test_resuming_tells_any_change_in_a_networks_file(tmp_path, numbers):
    gains = 10 ** np.random.default_rng(0).uniform(-12, -7, (16, 2, 3, 2, 3, 4))
    np.savez(tmp_path / "hall.npz", gains=gains)
    options = {"channels": tmp_path / "hall.npz", "out": tmp_path / "run", "resume": True}
    first = run(["random"], **options)
    journal = tmp_path / "run/episodes.jsonl"
    journal.write_text(journal.read_text().splitlines(keepends=True)[0])
    assert numbers(run(["random"], **options)) == numbers(first)
    assert json.loads((tmp_path / "run/results.json").read_text())["per_user"] == first.to_dict()["per_user"]
    gains[-1, 1, 0, 0, 0, 0] *= 2
    np.savez(tmp_path / "hall.npz", gains=gains)
    with pytest.raises(fd_env.InputError, match="channel file was"):
        run(["random"], **options)


def test_notes_explain_a_score_of_zero_and_suggest_only_what_can_run():
    text = run(["greedy", "round_robin"], bound=False).details()
    assert "Under greedy, a user got nothing" in text
    assert "Add coordinated" in text
    text = run(["greedy"], bound=False, **OBJECTIVES["goodput_mbps"]).details()
    assert "coordinated" not in text
    assert "got nothing" not in text


def test_the_backhaul_of_a_single_cell_is_called_idle(capsys):
    run(["greedy"], episodes=1, bound=False, num_cells=1, backhaul_delay_slots=2)
    assert "backhaul_delay_slots has no effect" in capsys.readouterr().err


def test_a_users_number_of_shares_overrules_the_plan():
    whole_band = agents.make("reuse")
    whole_band.shares = 1
    rows = run({"whole": whole_band, "planned": "reuse", "oracle": "dual_cccp"}, bound=False).to_dict()["agents"]
    assert rows["whole"]["weighted_mbps"] == rows["oracle"]["weighted_mbps"] != rows["planned"]["weighted_mbps"]


@pytest.mark.parametrize(("method", "base"), [("allocate_network", "NetworkAgent"), ("prices", "PriceAgent")])
def test_a_class_without_its_base_is_told_which(method, base):
    with pytest.raises(fd_env.InputError, match=f"must subclass agents.{base}"):
        run([type("Mine", (), {method: lambda self, slot: None})])


def test_the_bound_of_one_cell_refuses_a_network():
    env = fd_env.NetworkEnv(**SMALL)
    env.reset(seed=0)
    for function, given in [
        (agents.upper_bound, env),
        (agents.upper_bounds, env),
        (agents.upper_bounds, [env.network]),
    ]:
        with pytest.raises(fd_env.InputError, match=r"fd_env.Problem, not Network"):
            function(given)


@pytest.mark.filterwarnings("ignore:The file.s weights")
def test_a_recording_under_a_pattern_keeps_its_interference_from_any_start(tmp_path):
    """Its gains follow the pattern from the start of each recorded episode, wherever a replay starts."""
    fields = {"duplex_pattern": "DDU", "proportional_fair": False}
    run(["random"], bound=False, record=tmp_path / "slots.npz", **fields)
    env, agent = fd_env.NetworkEnv(channels=tmp_path / "slots.npz", **fields), agents.make("random")
    env.reset(seed=0, options={"snapshot": 1})
    for _ in range(12):
        allocations = [agent.allocate(problem) for problem in env.problems]
        expected = sum(each.weighted_mbps for each in fd_env.network_throughput(env.network, allocations))
        assert env.play(allocations)[1]["cell_0"] == pytest.approx(expected)


@pytest.mark.filterwarnings("ignore:The file.s weights")
def test_replays_that_start_anywhere_in_a_pattern_keep_each_letters_averages_apart(tmp_path):
    fields = {"duplex_pattern": "DDU", "proportional_fair": False, "backhaul_delay_slots": 1}
    run(["random"], bound=False, record=tmp_path / "slots.npz", **fields)
    fields |= {"channels": tmp_path / "slots.npz", "episode_steps": 9}
    envs = gym.make_vec("fd_env:FullDuplexOFDMA-v0", 6, scenario="hall", **fields)
    envs.reset(seed=0, options={"snapshot": [0, 1, 2]})
    envs.action_space.seed(0)
    for _ in range(8):
        envs.step(envs.action_space.sample())
        letters = ["U" if problem.uplink.any() else "D" for problem in envs.unwrapped.problems]
        for letter, problem in zip(letters, envs.unwrapped.problems, strict=True):
            silent = slice(-1, None) if letter == "U" else slice(-1)
            assert not problem.neighbours.usage[silent].any() and not problem.neighbours.prices[silent].any()
    assert all(problem.neighbours.usage.any() for problem in envs.unwrapped.problems)
