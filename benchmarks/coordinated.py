"""How good the central agents are, and what a network costs: `python -m benchmarks.coordinated`."""

import json
import tracemalloc
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

import agents
from agents.network.coordinated.agent import Coordinated
from agents.network.wmmse import WMMSE
from benchmarks import network_yardstick
from benchmarks.allocator import best_seconds
from benchmarks.environment import batched_episode
from benchmarks.pages import ROOT, table
from fd_env import Network, NetworkEnv, network_throughput

CASES = ROOT / "tests" / "cases"
LONG_EFFORT = 10
AGENTS: dict[str, Callable[[], agents.NetworkAgent]] = {
    "`wmmse`": WMMSE,
    "`coordinated`": Coordinated,
    f"with {LONG_EFFORT} times the effort": partial(Coordinated, effort=LONG_EFFORT),
}
QUALITY_HEADER = ("mean share of", *AGENTS)
SCALE_HEADER = ("network", "gains", "a step", "its memory", "a slot of `coordinated`", "its memory")
SIZES = (("hall", 4), ("hall", 12), ("district", 4), ("district", 12), ("district", 19))
BATCH, STEPS = 128, 100

Row = tuple[str, ...]


def quality_rows() -> list[Row]:
    """The stored cases have no earlier slot to start from. The slots of an episode have, but for the first."""
    tiny = json.loads((CASES / "tiny_networks.json").read_text())
    alone = [[Network(**case["network"])] for case in tiny]
    rows = [_shares(f"{len(tiny)} proved optima of tiny networks", alone, [case["optimum_mbps"] for case in tiny])]
    for layout, case in json.loads((CASES / "networks.json").read_text()).items():
        rng, best = np.random.default_rng(case["seed"]), case["best_known_mbps"]
        alone = [[Network(**network_yardstick.draw(rng, layout, case["cells"]))] for _ in best]
        rows.append(_shares(f"{len(best)} best known values, {case['cells']} cells, `{layout}`", alone, best))
    for cells, drops, slots in ((4, 4, 8), (12, 3, 6)):
        episodes = [_episode("hall", cells, seed, 10 + slots)[10:] for seed in range(drops)]
        rows.append(_shares(f"the long search, within episodes of {cells} cells in the hall", episodes, None))
    return rows


def _shares(name: str, episodes: Sequence[Sequence[Network]], best: Sequence[float] | None) -> Row:
    """Without `best`, first slots are left out and the last agent is the reference."""
    found = np.array([[_weighted_mbps(make(), slots) for slots in episodes] for make in AGENTS.values()])
    shares = found[..., 1:] / found[-1, :, 1:] if best is None else found / np.array(best)[:, None]
    return name, *(f"{each.mean():.2%}" for each in shares)


def _weighted_mbps(agent: agents.NetworkAgent, slots: Sequence[Network]) -> list[float]:
    return [
        sum(cell.weighted_mbps for cell in network_throughput(each, agent.allocate_network(each))) for each in slots
    ]


def _episode(scenario: str, cells: int, seed: int, slots: int) -> list[Network]:
    """The first slots that `coordinated` meets."""
    env, agent, networks = NetworkEnv(scenario, num_cells=cells), Coordinated(), []
    env.reset(seed=seed)
    for _ in range(slots):
        networks.append(env.network)
        env.play(agent.allocate_network(networks[-1]))
    return networks


def time_rows() -> list[Row]:
    """Against the oracle on the same cells alone, and against a batch of single cells."""
    episodes, oracle = [_episode("hall", 4, seed, 21) for seed in range(3)], agents.make("dual_cccp")
    firsts, later = [slots[0] for slots in episodes], [network for slots in episodes for network in slots[1:]]
    cells = [network.alone(cell) for network in later for cell in range(network.num_cells)]
    of_oracle, of_firsts, of_episodes, of_wmmse = best_seconds(
        lambda: [oracle.allocate(cell) for cell in cells],
        lambda: [Coordinated().allocate_network(network) for network in firsts],
        lambda: [list(map(Coordinated().allocate_network, slots)) for slots in episodes],
        lambda: [WMMSE().allocate_network(network) for network in later[::4]],
        repeats=3,
    )
    street, hall = best_seconds(*(batched_episode(name, STEPS, BATCH) for name in ("street", "hall")), repeats=2)

    def against_oracle(seconds: float) -> str:
        reference = of_oracle / len(later)
        return (
            f"{seconds / reference:.1f} times the oracle on its cells alone ({_ms(seconds)} against {_ms(reference)})"
        )

    return [
        ("a slot of `coordinated` within an episode of `hall`", against_oracle((of_episodes - of_firsts) / len(later))),
        ("its first slot", against_oracle(of_firsts / len(firsts))),
        ("a slot of `wmmse`", against_oracle(of_wmmse / len(later[::4]))),
        (
            f"a step of {BATCH} batched cells of `hall`",
            f"{hall / street:.1f} times one of `street` ({_ms(hall / STEPS)} against {_ms(street / STEPS)})",
        ),
    ]


def scale_rows() -> list[Row]:
    """A step includes its share of the reset. Memory is the peak of what Python and NumPy allocate."""
    return [_scale(scenario, cells) for scenario, cells in SIZES]


def _scale(scenario: str, cells: int) -> Row:
    slots, agent = _episode(scenario, cells, 0, 4), Coordinated()
    allocations = agent.allocate_network(slots[-1])

    def play(steps: int) -> None:
        env = NetworkEnv(scenario, num_cells=cells)
        env.reset(seed=0)
        for _ in range(steps):
            env.play(allocations)

    def decide() -> None:
        for network in slots:
            agent.allocate_network(network)

    playing, deciding = best_seconds(partial(play, STEPS), decide, repeats=1)
    return (
        f"`{scenario}`, {cells} cells",
        f"{slots[0].gains.size:,}",
        _ms(playing / STEPS),
        _peak_memory(partial(play, 20)),
        _ms(deciding / len(slots)),
        _peak_memory(decide),
    )


def _peak_memory(work: Callable[[], None]) -> str:
    tracemalloc.start()
    try:
        work()
        return f"{tracemalloc.get_traced_memory()[1] / 1e6:.1f} MB"
    finally:
        tracemalloc.stop()


def _ms(seconds: float) -> str:
    return f"{seconds * 1e3:.1f} ms"


def tables() -> dict[str, str]:
    """By their names in `docs/performance.md`."""
    return {
        "central": table(QUALITY_HEADER, quality_rows()),
        "network times": table(("what", "measured"), time_rows()),
        "network sizes": table(SCALE_HEADER, scale_rows()),
    }


if __name__ == "__main__":
    print(*tables().values(), sep="\n\n")
