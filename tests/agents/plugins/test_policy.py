"""A policy behind wrappers is scored on the bare environment, or refused by name."""

import pickle
import sys
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium import wrappers
from sb3_contrib import MaskablePPO
from sb3_contrib.common.wrappers import ActionMasker
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.logger import configure
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecNormalize

import agents
import fd_env
from agents import Policy
from agents.plugins.objects import adopt
from agents.plugins.pickling import pack
from agents.wrappers import PriorityAction
from fd_env.wrappers import DictAction, DictObservation, DiscreteAction

ID = "fd_env:FullDuplexOFDMA-v0"
CELL = {"num_uplink_users": 2, "num_downlink_users": 3, "num_subcarriers": 4, "episode_steps": 5}
WEIGHTS = np.random.default_rng(0).normal(size=(28, 58))


def rule(observation):
    """Any policy whose action depends on all of the observation."""
    return np.tanh(WEIGHTS @ (observation - observation.mean())).astype(np.float32)


def played(policy, seed=3):
    """The rewards of the allocations that a policy hands to an evaluation."""
    env = fd_env.FullDuplexEnv(**CELL)
    env.reset(seed=seed)
    policy.check_environment(CELL)
    return [env.play(allocation)[1] for allocation, _ in policy.run(CELL, seed)]


def stepped(act, wrap=lambda env: env, seed=3):
    """The reference: the rewards of an ordinary loop."""
    env = wrap(fd_env.FullDuplexEnv(**CELL))
    (observation, _), rewards = env.reset(seed=seed), []
    for _ in range(CELL["episode_steps"]):
        observation, reward, *_ = env.step(act(observation))
        rewards.append(reward)
    return pytest.approx(rewards, rel=1e-5)


def means(results):
    return {name: row["weighted_mbps"]["mean"] for name, row in results.to_dict()["agents"].items()}


@pytest.mark.slow
def test_the_oracle_behind_wrappers_earns_what_the_oracle_earns(numbers):
    def wrap(env):
        env = wrappers.RescaleAction(env, np.float32(0), np.float32(10))
        return wrappers.TransformReward(wrappers.FrameStackObservation(env, 4), lambda reward: 100 * reward)

    oracle = agents.make("dual_cccp")
    lineup = {"mine": Policy(lambda frames: 5 * oracle.predict(frames[-1])[0] + 5, wrap=wrap), "oracle": "dual_cccp"}
    one, two = (agents.evaluate(lineup, scenario="pico", episodes=4, jobs=jobs) for jobs in (1, 2))
    assert means(one)["mine"] == pytest.approx(means(one)["oracle"], rel=1e-5)
    assert numbers(one) == numbers(two)


@pytest.mark.parametrize("fields", [{"scenario": "fair"}, {"scenario": "aged_csi"}, {"scenario": "bursty"}, "file"])
def test_a_policy_plays_the_episodes_that_other_agents_get(fields, channel_file):
    """The file's last episode is a short one."""
    fields = {"channels": channel_file, "episode_steps": 3} if fields == "file" else fields | CELL | {"episodes": 2}
    results = agents.evaluate({"mine": Policy(agents.make("greedy").predict), "greedy": "greedy"}, **fields)
    mine, greedy = results.points[0].values.values()
    for metric in greedy.keys() - {"decision_ms"}:
        np.testing.assert_allclose(mine[metric], greedy[metric], rtol=1e-4, err_msg=metric)


class Predictor:
    def predict(self, observation, deterministic=False):
        assert deterministic
        return rule(observation), None


class Network(torch.nn.Module):
    def __init__(self):
        super().__init__()
        self.weights, self.dropout = torch.nn.Parameter(torch.tensor(WEIGHTS)), torch.nn.Dropout()

    def forward(self, state):
        return self.dropout(self.weights @ (state - state.mean())).tanh()


@pytest.mark.parametrize(
    "model",
    [
        lambda state: rule(state).tolist(),
        lambda observation: tuple(rule(observation)),
        lambda observation: (rule(observation), None),
        lambda observation: torch.tensor(rule(observation), requires_grad=True)[None],
        Predictor(),
        Predictor().predict,
        Network(),
    ],
)
def test_functions_objects_and_networks_give_the_same(model):
    assert played(Policy(model)) == stepped(rule)
    assert getattr(model, "training", True)


@pytest.mark.parametrize("wrap", [None, lambda env: DummyVecEnv([lambda: env])])
def test_a_recurrent_policy_gets_its_state_back_and_hears_of_each_start(wrap):
    calls = []

    def recurrent(observation, hidden, first):
        calls.append((hidden, bool(first[0])))
        return rule(observation), (hidden or 0) + 1

    policy = Policy(recurrent, wrap)
    assert [played(policy, seed) for seed in (3, 4)] == [stepped(rule, seed=seed) for seed in (3, 4)]
    assert calls == [(None, True), (1, False), (2, False), (3, False), (4, False)] * 2


def test_without_wrappers_it_is_an_ordinary_agent():
    env = fd_env.FullDuplexEnv(**CELL)
    observation, _ = env.reset(seed=3)
    policy = Policy(lambda observation, state: (rule(observation), (state or 0) + 1))
    np.testing.assert_allclose(
        policy.allocate(env.problem).uplink_power_w, env.decode(rule(observation)).uplink_power_w
    )
    actions, state = policy.predict(np.array([observation] * 2), [4, 4], [True, False])
    np.testing.assert_array_equal(actions, [rule(observation)] * 2)
    assert state == [1, 5]
    with pytest.raises(fd_env.InputError, match=r"agents\.evaluate"):
        Policy(rule, DiscreteAction).allocate(env.problem)


def by_name(observation):
    power = torch.tensor(observation["downlink"].max(0))
    users = {"uplink_user": [-1] * 4, "downlink_user": observation["downlink"].argmax(0)}
    return users | {"uplink_power_w": np.zeros(4), "downlink_power_w": power}


@pytest.mark.parametrize(
    ("act", "wrap"),
    [
        (lambda observation: (rule(observation)[:16] > 0).astype(int), DiscreteAction),
        (lambda rows: rows.sum(1), PriorityAction),
        (by_name, lambda env: DictObservation(DictAction(env))),
        (lambda frames: rule(frames[0] + frames[2]), lambda env: wrappers.FrameStackObservation(env, 3)),
        (rule, lambda env: wrappers.Autoreset(wrappers.TimeLimit(wrappers.RecordEpisodeStatistics(env), 5))),
        (rule, lambda env: wrappers.DelayObservation(env, 2)),
    ],
)
def test_wrappers_are_stepped_as_in_training(act, wrap):
    assert played(Policy(act, wrap)) == stepped(act, wrap)


class Repeat(gym.Wrapper):
    def step(self, action):
        self.env.step(action)
        return self.env.step(action)


class InTwoParts(gym.Wrapper):
    """Only every second step reaches the environment."""

    def reset(self, **arguments):
        self.last, self.waiting = self.env.reset(**arguments)[0], False
        return self.last, {}

    def step(self, action):
        self.waiting = not self.waiting
        if self.waiting:
            return self.last, 0.0, False, False, {}
        self.last, *rest = self.env.step(action)
        return self.last, *rest


class OwnSeed(gym.Wrapper):
    def __init__(self, env):
        super().__init__(env)
        env.reset()
        env.step(env.action_space.sample())

    def reset(self, **_):
        self.env.reset()
        return self.env.reset(seed=42)


class Direct(gym.Wrapper):
    def step(self, action):
        return self.unwrapped.play(self.unwrapped.decode(action))


def test_a_repeated_action_is_scored_in_each_slot_and_not_past_the_end():
    actions = []

    def every_second(observation):
        actions.append(actions[-1] if len(actions) % 2 else rule(observation))
        return actions[-1]

    assert played(Policy(rule, Repeat)) == stepped(every_second)


@pytest.mark.parametrize("wrap", [InTwoParts, OwnSeed, Direct, wrappers.NormalizeReward])
def test_no_wrapper_changes_the_episode_or_the_score(wrap):
    assert played(Policy(rule, wrap)) == stepped(rule)


class Restart(gym.Wrapper):
    def step(self, action):
        return self.env.step(action)[0] * 0 + self.env.reset()[0], 0.0, False, False, {}


class Stuck(gym.Wrapper):
    def step(self, action):
        return np.ones(58), 0.0, False, False, {}


class Swap(gym.Wrapper):
    def step(self, action):
        self.env = gym.make(ID, **CELL)
        self.env.reset()
        return self.env.step(action)


class OwnNormaliser(gym.ObservationWrapper):
    def __init__(self, env):
        super().__init__(env)
        self.moments = wrappers.utils.RunningMeanStd(shape=env.observation_space.shape)
        self.of_rewards = wrappers.utils.RunningMeanStd()

    def observation(self, observation):
        self.moments.update(observation[None])
        return (observation - self.moments.mean) / np.sqrt(self.moments.var + 1e-8)


def batch_of_one(env):
    return gym.vector.SyncVectorEnv([lambda: env])


class NoReset(gym.Wrapper):
    def reset(self, **_):
        return np.ones(58), {}


@pytest.mark.parametrize(
    ("wrap", "message"),
    [
        (lambda env: wrappers.TimeLimit(env, 2), r"TimeLimit\(env\) ended the episode after 2 of its 5"),
        (lambda env: DummyVecEnv([lambda: wrappers.TimeLimit(env, 4)]), r"DummyVecEnv\(TimeLimit\(env\)\) ended"),
        (Restart, r"Restart\(env\) reset the environment before"),
        (Stuck, r"Stuck\(env\) took 10,000 steps"),
        (NoReset, r"NoReset\(env\) does not reset"),
        (Swap, "Swap.* another environment"),
        (lambda env: gym.make(ID, **CELL), "another environment"),
        (lambda env: make_vec_env(ID, 2, env_kwargs=CELL), "another environment"),
        (lambda env: None, "wrap returned NoneType"),
        (lambda env: gym.vector.SyncVectorEnv([lambda: env] * 2), "another environment"),
        (lambda env: gym.make_vec(ID, 1, **CELL), "another environment"),
        (lambda env: wrappers.vector.NormalizeObservation(batch_of_one(env)), "has fresh statistics"),
        (lambda env: VecFrameStack(env, 2), r"Put DummyVecEnv\(\[lambda: env\]\) between"),
        (OwnNormaliser, "OwnNormaliser has fresh statistics.*set its moments"),
        (wrappers.NormalizeObservation, "NormalizeObservation has fresh statistics"),
        (lambda env: OwnSeed(wrappers.NormalizeObservation(env)), "NormalizeObservation has fresh statistics"),
        (lambda env: VecNormalize(DummyVecEnv([lambda: env])), "VecNormalize has fresh statistics"),
    ],
)
def test_wrappers_that_cannot_be_scored_are_refused_by_name(wrap, message):
    with pytest.raises(fd_env.InputError, match=message):
        played(Policy(lambda _: np.zeros(28), wrap))


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ("model.zip", "not str"),
        (Predictor, "not the class Predictor"),
        (lambda: 0, "takes no arguments"),
        (lambda observation: None, "returned NoneType"),
        (lambda observation: np.zeros(5), r"shape \(5,\).*shape \(28,\)"),
        (lambda observation: np.full(28, np.nan), "NaN"),
        (lambda observation: (rule(observation), np.zeros(8)), "Return the action alone"),
    ],
)
def test_a_bad_model_is_explained(model, message):
    with pytest.raises(fd_env.InputError, match=message):
        played(Policy(model))


@pytest.mark.parametrize(
    ("normalise", "attribute"),
    [
        (wrappers.NormalizeObservation, "obs_rms"),
        (lambda env: wrappers.vector.NormalizeObservation(batch_of_one(env)), "obs_rms"),
        (lambda env: VecNormalize(DummyVecEnv([lambda: env]), clip_obs=np.inf), "obs_rms"),
        (OwnNormaliser, "moments"),
    ],
)
def test_observation_statistics_stay_as_trained(normalise, attribute):
    trained = VecNormalize(make_vec_env(ID, 4, seed=0, env_kwargs=CELL))
    trained.reset()
    mean, spread = trained.obs_rms.mean.copy(), np.sqrt(trained.obs_rms.var + 1e-8)

    def wrap(env):
        env = normalise(env)
        setattr(env, attribute, trained.obs_rms)
        return env

    assert played(Policy(rule, wrap)) == stepped(lambda observation: rule((observation - mean) / spread))
    np.testing.assert_array_equal(trained.obs_rms.mean, mean)
    trained.reset()
    assert not np.array_equal(trained.obs_rms.mean, mean)


def test_a_wrapper_that_is_taken_from_training_learns_again_afterwards():
    trained = wrappers.NormalizeObservation(fd_env.FullDuplexEnv(**CELL))
    trained.reset(seed=0)
    statistics = trained.obs_rms

    def wrap(env):
        trained.env = env
        return trained

    played(Policy(rule, wrap))
    assert trained.obs_rms is statistics
    assert round(statistics.count) == 1


def learn(envs, algorithm=PPO):
    model = algorithm("MlpPolicy", envs, n_steps=8, batch_size=8, n_epochs=1, seed=0).learn(8)
    torch.nn.init.normal_(model.policy.action_net.weight, std=0.3)  # so that its actions depend on what it sees
    return model


def test_vecnormalize_and_vecframestack_are_stepped_as_stable_baselines3_steps_them(tmp_path):
    envs = VecNormalize(VecFrameStack(make_vec_env(ID, 1, env_kwargs=CELL), 3))
    model = learn(envs)
    envs.save(tmp_path / "statistics.pkl")

    def wrap(env):
        return VecNormalize.load(tmp_path / "statistics.pkl", VecFrameStack(DummyVecEnv([lambda: env]), 3))

    policy = Policy(model, wrap)
    envs.training = envs.norm_reward = False
    envs.seed(3)
    observations, expected = envs.reset(), []
    for _ in range(5):
        observations, rewards, *_ = envs.step(model.predict(observations, deterministic=True)[0])
        expected.append(rewards[0])
    assert played(policy) == pytest.approx(expected, rel=1e-5)
    for wrong, message in (
        (None, "other spaces"),
        (lambda env: VecFrameStack(DummyVecEnv([lambda: env]), 3), "behind VecNormalize"),
        (lambda env: VecFrameStack(DummyVecEnv([lambda: env]), 2), r"Box\(0, 20, \(116,\)\)"),
    ):
        with pytest.raises(fd_env.InputError, match=message):
            played(Policy(model, wrong))


def test_a_model_is_never_scored_without_its_vecnormalize(tmp_path):
    envs = VecNormalize(make_vec_env(ID, 1, env_kwargs=CELL))
    model = learn(envs)
    model.save(tmp_path / "model.zip")
    loaded = PPO.load(tmp_path / "model.zip")
    expected = stepped(lambda observation: model.predict(envs.normalize_obs(observation), deterministic=True)[0])
    assert played(Policy(model)) == expected
    assert played(Policy(loaded, lambda env: wrappers.TransformObservation(env, envs.normalize_obs, None))) == expected
    for policy in (
        Policy(loaded),
        Policy(loaded.predict),
        Policy(loaded, Direct),
        Policy(model, wrappers.NormalizeReward),
    ):
        with pytest.raises(fd_env.InputError, match=r"VecNormalize\.load"):
            played(policy)


def test_a_model_must_get_the_spaces_and_the_cell_of_its_training():
    def rescaled(env):
        return wrappers.RescaleAction(env, np.float32(0), np.float32(1))

    model = learn(rescaled(gym.make(ID, **CELL)))
    assert played(Policy(model, rescaled)) == stepped(lambda seen: model.predict(seen, deterministic=True)[0], rescaled)
    with pytest.raises(fd_env.InputError, match=r"actions Box\(0, 1, \(28,\)\), and would get Box\(-1, 1"):
        played(Policy(model))
    with pytest.raises(fd_env.InputError, match="and this cell has"):
        Policy(model, rescaled).check_environment(CELL | {"num_uplink_users": 3, "num_downlink_users": 2})


@pytest.mark.parametrize(
    "inner",
    [
        lambda env: wrappers.RescaleAction(env, np.float32(0), np.float32(1)),
        lambda env: wrappers.RescaleObservation(env, np.float32(-1), np.float32(1)),
    ],
)
def test_vecnormalize_does_not_hide_a_missing_wrapper_inside_it(inner, tmp_path):
    envs = VecNormalize(make_vec_env(ID, 1, env_kwargs=CELL, wrapper_class=inner))
    model = learn(envs)
    envs.save(tmp_path / "statistics.pkl")

    def loaded(env):
        return VecNormalize.load(tmp_path / "statistics.pkl", DummyVecEnv([lambda: env]))

    def assigned(env):
        env = VecNormalize(DummyVecEnv([lambda: env]))
        env.obs_rms = envs.obs_rms
        return env

    expected = stepped(lambda seen: model.predict(envs.normalize_obs(seen), deterministic=True)[0], inner)
    for outer in (loaded, assigned):
        assert played(Policy(model, lambda env, outer=outer: outer(inner(env)))) == expected
        with pytest.raises(fd_env.InputError, match=r"Box\((0|-1), 1.*rebuild the wrappers"):
            played(Policy(model, outer))


def test_an_attached_environment_shows_wrappers_that_leave_no_trace():
    def negated(env):
        return wrappers.TransformAction(env, np.negative, None)

    model = learn(make_vec_env(ID, 2, env_kwargs=CELL, wrapper_class=negated))
    with pytest.raises(fd_env.InputError, match="inside TransformAction"):
        played(Policy(model))
    assert played(Policy(model, negated)) == stepped(lambda seen: -model.predict(seen, deterministic=True)[0])


@pytest.mark.parametrize("outer", [lambda env: env, lambda env: DummyVecEnv([lambda: env])])
def test_a_maskable_model_gets_its_masks(outer):
    masks = np.tile([1, 0, 0, 0, 1, *[0] * 7, 1, *[1] * 7, 0], 4).astype(bool)

    def masked(env):
        return ActionMasker(DiscreteAction(env), lambda _: masks)

    model = learn(masked(gym.make(ID, **CELL)), MaskablePPO)
    expected = stepped(lambda seen: model.predict(seen, deterministic=True, action_masks=masks)[0], masked)
    assert played(Policy(model, lambda env: outer(masked(env)))) == expected
    with pytest.raises(fd_env.InputError, match="action_masks"):
        played(Policy(model, lambda env: outer(DiscreteAction(env))))


def test_a_partial_keeps_its_keywords_and_its_models_traces():
    def act(observation, deterministic=True):
        return rule(observation) * (1 if deterministic else -1)

    assert played(Policy(partial(act, deterministic=False))) == stepped(lambda observation: -rule(observation))
    model = learn(VecNormalize(make_vec_env(ID, 1, env_kwargs=CELL)))
    with pytest.raises(fd_env.InputError, match="behind VecNormalize"):
        played(Policy(partial(model.predict, deterministic=True)))


def test_a_network_that_needs_a_batch_gets_one():
    def wrap(env):
        return wrappers.FrameStackObservation(env, 2)

    torch.manual_seed(0)
    network = torch.nn.Sequential(torch.nn.Flatten(), torch.nn.BatchNorm1d(116), torch.nn.Linear(116, 28))
    rewards = played(Policy(network, wrap))
    assert rewards == stepped(lambda frames: network.eval()(torch.tensor(frames)[None])[0].detach().numpy(), wrap)


def sent(value):
    """As a worker gets it, after a copy within this process."""
    for _ in range(2):
        value = pickle.loads(pack("mine", value)[0])
    return adopt(value)


@pytest.mark.parametrize("normalised", [False, True])
def test_a_live_model_with_open_logs_reaches_workers(normalised, tmp_path):
    envs = VecNormalize(make_vec_env(ID, 1, env_kwargs=CELL, monitor_dir=tmp_path), norm_obs=normalised)
    model = learn(envs if normalised else envs.venv)
    model.set_logger(configure(str(tmp_path), ["csv", "tensorboard"]))

    def act(observation):
        return model.predict(envs.normalize_obs(observation), deterministic=True)[0]

    assert played(sent(model)) == stepped(act)
    assert played(sent(Policy(act))) == stepped(act)
    model.logger.close()
    envs.close()


@pytest.mark.filterwarnings("ignore:.*torch.jit")
def test_torchscript_reaches_workers():
    network = torch.nn.Linear(58, 28)
    assert played(sent(Policy(torch.jit.script(network)))) == played(Policy(network))


def test_memory_outside_the_state_never_outlives_an_episode(tmp_path, monkeypatch):
    """Else a score would depend on which episodes a worker had played before."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    (tmp_path / "tiring.py").write_text(
        "import agents, numpy as np\n"
        "def make():\n"
        "    calls = []\n"
        "    return agents.Policy(lambda _: np.full(28, calls.append(0) or -len(calls) / 50))\n"
        "policy = make()\n"
    )
    results = agents.evaluate({"made": "tiring:make", "named": "tiring:policy"}, episodes=3, **CELL)
    direct = agents.evaluate({"given": sys.modules.pop("tiring").policy}, episodes=3, **CELL)
    assert means(results) == dict.fromkeys(("made", "named"), means(direct)["given"])
