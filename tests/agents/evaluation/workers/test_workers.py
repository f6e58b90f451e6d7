"""Processes on this machine, and a real scheduler on 127.0.0.1."""

import multiprocessing
import os
import signal
import socket
import sys

import gymnasium as gym
import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import agents
import fd_env
from agents.evaluation.episode import Episode
from agents.evaluation.run import evaluate
from agents.evaluation.store.journal import Journal
from agents.versions import DIGEST, versions
from fd_env import InputError

pytestmark = pytest.mark.slow

TRAVELLER = """
import agents

class Traveller(agents.Agent):
    def allocate(self, problem):
        from luggage import choice
        return agents.make(choice.NAME).allocate(problem)
"""


@pytest.mark.parametrize("scenario", ["aged_csi", "fair"])
def test_jobs_change_no_number(scenario, sample, numbers):
    names = ["dual_cccp", "random", sample("Careless"), sample("Raises")]
    options = {"scenario": scenario, "episodes": 4, "overrides": {"episode_steps": 4}}
    options |= {"sweep": ("num_subcarriers", [8, 64]), "channel_model": sample("Shadowing")}
    serial, parallel = evaluate(names, **options), evaluate(names, jobs=2, **options)
    assert numbers(parallel) == numbers(serial)
    assert parallel.points[1].failed == serial.points[1].failed != {}


def test_one_job_uses_one_thread_of_blas_and_gives_the_others_back():
    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    class Counting(agents.Agent):
        def allocate(self, problem):
            assert threads() == {1}
            return agents.make("random").allocate(problem)

    with threadpool_limits(2, "blas"):
        before = threads()
        (point,) = agents.evaluate(Counting(), "office", episodes=1, episode_steps=2).points
        assert not point.failed
        assert before <= threads()


@pytest.mark.filterwarnings("error::pytest.PytestUnhandledThreadExceptionWarning")
def test_ctrl_c_in_the_first_episodes_leaves_nothing_behind(small, tmp_path, monkeypatch):
    def interrupt(_, slots):
        if slots:
            raise KeyboardInterrupt

    monkeypatch.setattr("agents.display.progress.Progress.working", interrupt)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    before = set(multiprocessing.active_children())
    with pytest.raises(KeyboardInterrupt):
        evaluate(["greedy"], overrides=small | {"episode_steps": 10**6}, episodes=20, jobs=2)
    assert set(multiprocessing.active_children()) == before
    assert not list(tmp_path.iterdir())


def test_an_unreachable_scheduler_is_an_input_error(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("agents.evaluation.workers.cluster._CONNECT_S", 0.3)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match=r"Cannot reach a Dask scheduler at tcp://127\.0\.0\.1"):
            evaluate(["greedy"], cluster=f"tcp://127.0.0.1:{closed.getsockname()[1]}")


@pytest.fixture(scope="module")
def scheduler():
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": "127.0.0.1:0"}
    options["scheduler_kwargs"] = {"allowed_failures": 0}  # Dask gives up on a dead worker's tasks at once
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **options) as cluster:
        yield cluster


@pytest.fixture
def home(scheduler, channel_file, tmp_path, monkeypatch):
    """A working folder that the workers, which started elsewhere, know nothing of."""
    (tmp_path / "traveller.py").write_text(TRAVELLER)
    (tmp_path / "luggage").mkdir()
    (tmp_path / "luggage/__init__.py").touch()
    (tmp_path / "luggage/choice.py").write_text("NAME = 'greedy'")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    yield tmp_path
    for module in ("traveller", "luggage", "luggage.choice"):
        sys.modules.pop(module, None)


def test_workers_take_up_edited_code(scheduler, home, sample, small, numbers):
    options = {"overrides": small, "episodes": 4, "channel_model": sample("Shadowing")}
    for name in ("greedy", "matching"):
        (home / "luggage/choice.py").write_text(f"NAME = {name!r}")
        results = evaluate(["mine=traveller:Traveller"], cluster=scheduler.scheduler_address, **options)
        assert numbers(results) == numbers(evaluate([f"mine={name}"], **options))


def test_a_network_and_a_mark_travel(scheduler, small):
    class Spy(gym.ObservationWrapper):
        def observation(self, observation):
            return observation + 0 * self.unwrapped.cells._batch.gains.sum()

    lineup = {"spy": agents.Policy(lambda _: np.full(28, 0.5, np.float32), wrap=Spy), "random": "random"}
    options = small | {"episodes": 2, "num_cells": 2, "warm_up_slots": 1, "bound": False}
    here = agents.evaluate(lineup, "hall", **options).to_dict()
    for workers in ({"jobs": 2}, {"cluster": scheduler.scheduler_address}):
        there = agents.evaluate(lineup, "hall", **options, **workers).to_dict()
        assert (there["per_user"], list(there["privileged"]), there["bound"]) == (here["per_user"], ["spy"], None)


def test_a_trained_run_travels(scheduler, home, train, numbers):
    train(home / "trained", seed=0)
    results = evaluate(["trained"], channels="room.npz", cluster=scheduler.scheduler_address)
    assert numbers(results) == numbers(evaluate(["trained"], channels="room.npz"))
    assert results.points[0].summary["trained"]["weighted_mbps"].mean > 0


def test_a_worker_of_another_version_is_refused(scheduler, monkeypatch):
    monkeypatch.setattr("agents.evaluation.workers.cluster.versions", lambda: versions() | {DIGEST: "other"})
    with pytest.raises(InputError, match="Install the same version"):
        evaluate(["greedy"], episodes=1, cluster=scheduler.scheduler_address)


def test_a_killed_worker_loses_and_repeats_nothing(scheduler, home, numbers, monkeypatch):
    names = ["traveller.py:Traveller", "random"]
    options = {"channels": "room.npz", "sweep": ("bs_power_dbm", [30, 32, 34, 36])}
    expected, add, arrived = numbers(evaluate(names, **options)), Journal.add, []
    with scheduler.get_client() as client:
        victim = min(client.run(os.getpid).values())

    def add_and_kill(journal, outcome):
        add(journal, outcome)
        arrived.append((outcome.point, outcome.episode))
        if len(arrived) == 9:
            os.kill(victim, signal.SIGKILL)

    monkeypatch.setattr(Journal, "add", add_and_kill)
    assert numbers(evaluate(names, cluster=scheduler.scheduler_address, out="run", **options)) == expected
    assert sorted(arrived) == [(point, episode) for point in range(4) for episode in range(7)]


def test_objects_and_packets_travel(scheduler, small, tmp_path, numbers):
    (tmp_path / "call.csv").write_text("time_ms,bytes\n0,500\n2,900\n5,300\n")
    entries = {"edf": "edf", "mine": lambda: agents.make("greedy")}
    sweep = {"traffic": ["video", tmp_path / "call.csv"], "duplex_pattern": ["F", "XXXXU"]}
    options = small | {"scenario": "bursty", "episodes": 2, "episode_steps": 10, "sweep": sweep}
    results = agents.evaluate(entries, cluster=scheduler.scheduler_address, **options)
    assert numbers(results) == numbers(agents.evaluate(entries, **options))


def test_only_the_episode_that_ends_workers_is_blamed(scheduler, small, monkeypatch):
    monkeypatch.setattr("agents.evaluation.workers.cluster._DEATHS_ALONE", 1)
    fatal = Episode(fd_env.Scenario(), None, None, None, seed=0, index=1).agent_seeds[0]

    class Crashes(agents.Agent):
        def reset(self, seed):
            if seed == fatal:
                os._exit(1)

        def allocate(self, problem):
            return agents.make("greedy").allocate(problem)

    with pytest.raises(ChildProcessError, match="Episode 1 ran alone"):
        agents.evaluate([Crashes], episodes=8, cluster=scheduler.scheduler_address, **small)
