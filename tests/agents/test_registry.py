import importlib.util
import sys

import pytest

import agents
import fd_env
from agents.seeds import Stream, stream_seed


@pytest.fixture
def module(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    (tmp_path / "own_agents.py").write_text(
        "import agents\n"
        "class Duck:\n"
        "    def allocate(self, problem): return agents.make('greedy').allocate(problem)\n"
        "class Choosy(Duck):\n"
        "    def check(self, problem): raise ValueError(f'not {problem}')\n"
        "    def allocate_batch(self, problems): return ['batched']\n"
        "class Idle: pass\n"
        "class Fussy:\n"
        "    def __init__(self, needed): pass\n"
    )
    yield
    sys.modules.pop("own_agents", None)


@pytest.mark.parametrize("name", ["own_agents:Duck", "own_agents.py:Duck"])
def test_any_object_with_allocate_drives_an_environment(name, module):
    env = fd_env.FullDuplexEnv()
    observation, _ = env.reset(seed=0)
    expected = fd_env.throughput(env.problem, agents.make("greedy").allocate(env.problem)).weighted_mbps
    assert env.step(agents.make(name).predict(observation)[0])[1] == pytest.approx(expected, rel=1e-5)


def test_such_an_object_keeps_its_other_methods(module):
    agent = agents.make("own_agents:Choosy")
    assert agent.allocate_batch([]) == ["batched"]
    with pytest.raises(ValueError, match="not this"):
        agent.check("this")


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("dual_ccp", "Did you mean 'dual_cccp'"),
        ("runs/missing", "no run folder"),
        (".", "has no best.safetensors"),
        ("", "Unknown agent"),
        ("absent:Agent", "Cannot import absent"),
        ("own_agents:Duk", "Did you mean 'Duck'"),
        ("own_agents:Idle", "no method allocate"),
        ("own_agents:Fussy", "take no arguments"),
        ("own_agents.py", "as in own_agents.py:MyAgent"),
        ("json.py:loads", "module name json is taken"),
    ],
)
def test_a_bad_name_is_explained(name, message, module):
    with pytest.raises(fd_env.InputError, match=message):
        agents.make(name)


def test_without_torch_the_error_gives_the_install_line(monkeypatch):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    with pytest.raises(fd_env.InputError, match=r"pip install .*\[train\]"):
        agents.make("ppo")


def test_streams_never_meet():
    corners = [(seed, index) for seed in (0, 1, 2**64 - 1) for index in (0, 1, 2**64 - 1)]
    starts = sorted(stream_seed(stream, *corner) for stream in Stream for corner in corners)
    assert min(later - earlier for earlier, later in zip([0, *starts], starts, strict=False)) >= 2**32
