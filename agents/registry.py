"""The catalogue of built-in agents, by name."""

import importlib
import importlib.util
from pathlib import Path
from typing import NamedTuple

from fd_env import InputError, Scenario

ORACLE = "dual_cccp"
ALL = "all"  # stands for every built-in agent that suits the scenario
BEST_WEIGHTS = "best.safetensors"
WEIGHTS_HEADER = "fd-ofdma"  # the key of our JSON in such a file
PRETRAINED = Path(__file__).parent / "learned" / "pretrained"
INSTALL_TRAIN = 'pip install ".[train]" in the checkout, or pip install "fd-ofdma[train] @ git+URL"'


class Entry(NamedTuple):
    """A built-in agent. Its module is imported only when it is made."""

    summary: str
    source: str  # "module:Class" under `agents`, or a file of pretrained weights


CATALOGUE = {
    "dual_cccp": Entry("the oracle: the paper's dual method, repaired and accelerated", "dual.agent:DualCCCP"),
    "dual_cccp_plain": Entry("the paper's own iteration, with the errata's repairs", "dual.agent:PlainDualCCCP"),
    "dual_predicted": Entry(
        "the oracle on the gains expected from the reports", "baselines.oracle_variants:DualPredicted"
    ),
    "dual_fixed_weights": Entry(
        "the oracle, deaf to proportional-fair weights", "baselines.oracle_variants:DualFixedWeights"
    ),
    "dual_uncapped": Entry("the oracle, unaware of the ceiling on rates", "baselines.oracle_variants:DualUncapped"),
    "half_duplex": Entry("the best allocation with no subcarrier used both ways", "dual.agent:HalfDuplex"),
    "dual_no_si": Entry("the dual method, assuming perfect cancellation", "baselines.oracle_variants:DualNoSI"),
    "uplink_first": Entry(
        "the best uplink, then the best downlink beside it", "baselines.one_direction_first:UplinkFirst"
    ),
    "downlink_first": Entry(
        "the best downlink, then the best uplink beside it", "baselines.one_direction_first:DownlinkFirst"
    ),
    "matching": Entry("one subcarrier per user, at equal power", "baselines.matching:Matching"),
    "exhaustive": Entry("the global optimum, for tiny cells", "baselines.exhaustive:Exhaustive"),
    "greedy": Entry("the best downlink user, at equal power", "baselines.simple:Greedy"),
    "round_robin": Entry("users take turns, at equal power", "baselines.simple:RoundRobin"),
    "random": Entry("random users and powers", "baselines.simple:Random"),
    "max_weight": Entry("for traffic: priority to the longest queue", "schedulers.rules:MaxWeight"),
    "mlwdf": Entry("for traffic: priority to the longest wait, over the mean rate", "schedulers.rules:MLWDF"),
    "edf": Entry("for traffic: priority to the earliest deadline", "schedulers.rules:EDF"),
    "edf_admission": Entry(
        "for traffic: edf, giving up packets that cannot be finished", "schedulers.rules:EDFAdmission"
    ),
    "pf": Entry("for traffic: proportional fair, blind to deadlines", "schedulers.rules:ProportionalFair"),
    "exp_pf": Entry("for traffic: pf, with an exponential term in the wait", "schedulers.rules:ExpPF"),
    "tuned_index": Entry("for traffic: the best hand-made priority rule", "schedulers.tuned_index:TunedIndex"),
    "dynamic_tdd": Entry(
        "that rule, with each slot given wholly to one direction", "schedulers.dynamic_tdd:DynamicTDD"
    ),
    "coordinated": Entry(
        "for networks: the best central search, on every gain", "network.coordinated.agent:Coordinated"
    ),
    "wmmse": Entry("for networks: users by weighted rate and powers by WMMSE", "network.wmmse:WMMSE"),
    "pricing": Entry("for networks: each cell pays its neighbours' interference prices", "network.pricing:Pricing"),
    "reuse": Entry("for networks: the oracle on the cell's share of the band", "network.reuse:Reuse"),
    "learned_prices": Entry("for networks, pretrained: prices from rewards alone", "learned_prices.safetensors"),
    "learned_priority": Entry("for traffic, pretrained: priorities from rewards alone", "learned_priority.safetensors"),
    "ppo": Entry("pretrained: the equivariant policy, from rewards alone", "ppo.safetensors"),
    "direct": Entry("pretrained: the same network, by gradients through the rates", "direct.safetensors"),
    "direct_aged": Entry("pretrained: direct, for late and noisy reports", "direct_aged.safetensors"),
    "ppo_v1": Entry("pretrained: the first release's ppo, for strong fading channels", "ppo_v1.safetensors"),
    "direct_v1": Entry("pretrained: the first release's direct, likewise", "direct_v1.safetensors"),
}
_CENTRAL = ("coordinated", "wmmse")
_FOR_NETWORKS = (*_CENTRAL, "pricing", "reuse", "learned_prices")
_FOR_TRAFFIC = ("max_weight", "mlwdf", "edf", "edf_admission", "pf", "exp_pf", "tuned_index", "learned_priority")


def skip_reason(name: str, scenario: Scenario) -> str | None:
    """Why a comparison of all built-in agents leaves this one out. `Agent.check` may refuse a cell as well."""
    if name in ("dual_predicted", "direct_aged") and scenario.perfect_csi:
        return "it is for late or noisy channel reports"
    if name == "dual_fixed_weights" and scenario.objective != "fairness":
        return "without proportional fairness it is dual_cccp"
    if name == "dual_uncapped" and scenario.uplink_max_sinr_db is None and scenario.downlink_max_sinr_db is None:
        return "without a ceiling on the SINR it is dual_cccp"
    if name in _FOR_TRAFFIC and scenario.objective != "traffic":
        return "it is for traffic"
    if name in _FOR_NETWORKS and not scenario.is_network:
        return "it is for networks"
    if name in _CENTRAL and scenario.objective == "traffic":
        return "it does not support traffic"
    if name == "dual_cccp_plain":
        return "it is dual_cccp by a far slower route; name it to run it"
    if name.endswith("_v1"):
        return f"it is an earlier {name.removesuffix('_v1')}; name it to run it"
    needs_torch = ":" not in CATALOGUE[name].source and not name.startswith("learned_")
    if needs_torch and importlib.util.find_spec("torch") is None:
        return f"it needs the train extra: {INSTALL_TRAIN}"
    return None


def require_train_extra(purpose: str) -> None:
    """Refuse to go on without torch, Stable-Baselines3 and TensorBoard."""
    for module in ("torch", "stable_baselines3", "tensorboard"):
        if importlib.util.find_spec(module) is None:
            raise InputError(f"{purpose} needs {module}, from the train extra. Run: {INSTALL_TRAIN}")
