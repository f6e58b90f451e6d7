"""How near the allocator comes to the slot's bound, and what it costs: `python -m benchmarks.allocator`."""

import time
from collections.abc import Callable
from dataclasses import replace

import gymnasium as gym
import numpy as np

import agents
from agents.schedulers.allocator import allocate
from agents.schedulers.rollout.episodes import draw_episodes, goodput
from agents.schedulers.rules import RuleAgent
from agents.schedulers.state import expected_snr, radio_of
from agents.wrappers import PriorityAction
from fd_env import FullDuplexEnv, Problem, throughput
from fd_env.inputs import open_inputs

RULES = ("max_weight", "mlwdf", "edf", "tuned_index")
EPISODES, SAMPLED_SLOTS = 25, range(9, 50, 10)
PICO_CELLS, POPULATION, BATCH, REPEATS = 100, 64, 256, 7


class Weights(agents.PriorityAgent):
    """The allocator alone."""

    def priorities(self, problem: Problem) -> np.ndarray:
        return problem.weights


def rows() -> list[tuple[str, str]]:
    """What was measured, and the result."""
    return [*(_quality(scenario) for scenario in ("xr", "bursty")), *_decision_times(), *_slot_rates()]


def _quality(scenario: str) -> tuple[str, str]:
    """On the slots that each rule meets, with its own priorities and with log-normal ones."""
    rng, of_rules, of_random = np.random.default_rng(0), [], []
    for rule in map(_rule, RULES):
        for problem in _slots(scenario, rule):
            of_rules.append(_share_of_bound(problem, rule.priorities(problem)))
            of_random.append(_share_of_bound(problem, rng.lognormal(size=problem.size.users)))
    return (
        f"the allocator's share of the slot's bound on `{scenario}`",
        f"{np.mean(of_rules):.1%} with the rules' priorities, {np.mean(of_random):.1%} with random ones; "
        f"the worst of {2 * len(of_rules)} is {min(of_rules + of_random):.0%}",
    )


def _rule(name: str) -> RuleAgent:
    rule = agents.make(name)
    assert isinstance(rule, RuleAgent)
    return rule


def _slots(scenario: str, rule: RuleAgent) -> list[Problem]:
    env, problems = FullDuplexEnv(scenario), []
    for seed in range(EPISODES):
        env.reset(seed=seed)
        for slot in range(SAMPLED_SLOTS.stop):
            problem = env.problem
            if slot in SAMPLED_SLOTS and problem.queues is not None and problem.queues.backlog_bits.any():
                problems.append(problem)
            env.play(rule.allocate(problem))
    return problems


def _share_of_bound(problem: Problem, priorities: np.ndarray) -> float:
    up, down = np.split(priorities / priorities.max(), [problem.size.uplink_users])
    weighted = replace(problem, uplink_weights=up, downlink_weights=down)
    return throughput(weighted, Weights().allocate(weighted)).weighted_mbps / agents.upper_bound(weighted)


def _decision_times() -> list[tuple[str, str]]:
    env, problems = FullDuplexEnv("pico"), []
    for seed in range(PICO_CELLS):
        env.reset(seed=seed)
        problems.append(env.problem)
    oracle, alone, radio = agents.make("dual_cccp"), Weights(), radio_of(problems[0])
    snr = np.concatenate([expected_snr(problem) for problem in problems])
    priorities = np.random.default_rng(0).lognormal(size=(POPULATION, PICO_CELLS, radio.users))
    backlog = np.full_like(priorities, np.inf)
    of_oracle, single, shared = best_seconds(
        lambda: [oracle.allocate(problem) for problem in problems],
        lambda: [alone.allocate(problem) for problem in problems],
        lambda: allocate(snr, radio, priorities, backlog),
    ) / (PICO_CELLS * np.array([1, 1, POPULATION]))
    return [
        ("a decision of a `PriorityAgent` on `pico`", _against_oracle(single, of_oracle)),
        (f"the same, where {POPULATION} policies share the channel", _against_oracle(shared, of_oracle)),
    ]


def _against_oracle(seconds: float, of_oracle: float) -> str:
    return f"1/{of_oracle / seconds:.1f} of the oracle's time ({seconds * 1e6:.0f} µs against {of_oracle * 1e6:.0f} µs)"


def _slot_rates() -> list[tuple[str, str]]:
    """On `bursty`, after its queues have filled."""
    steps, rng = 10, np.random.default_rng(0)
    envs = PriorityAction(gym.make_vec("fd_env:FullDuplexOFDMA-v0", num_envs=BATCH, scenario="bursty"))
    actions = rng.standard_normal((steps, *(envs.action_space.shape or ())))
    envs.reset(seed=0)
    episodes, rule = draw_episodes(open_inputs("bursty", {}, None, None), range(2), 100), _rule("tuned_index").rule
    batched, rolled = best_seconds(
        lambda: [envs.step(action) for action in actions], lambda: goodput(episodes, rule, POPULATION)
    )
    return [
        (f"`PriorityAction` on {BATCH} batched cells of `bursty`", f"{BATCH * steps / batched:,.0f} slots per second"),
        (
            f"roll-outs of {POPULATION} policies on `bursty`",
            f"{POPULATION * len(episodes.heads) * episodes.slots / rolled:,.0f} slots per second",
        ),
    ]


def best_seconds(*works: Callable[[], object], repeats: int = REPEATS) -> np.ndarray:
    """The least processor time of each. They take turns, after one call that compiles them and fills the queues."""
    times = np.empty((1 + repeats, len(works)))
    for repeat, index in np.ndindex(times.shape):
        start = time.process_time()
        works[index]()
        times[repeat, index] = time.process_time() - start
    return times[1:].min(axis=0)


if __name__ == "__main__":
    for row in rows():
        print(*row, sep=": ")
