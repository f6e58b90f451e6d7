"""PPO's tries share one pass through the network, and only their rewards teach."""

from unittest import mock

import numpy as np
import pytest
import torch

from agents.training.algorithms.sb3 import Reinforcement
from agents.training.settings import Settings
from agents.training.task import open_task

SMALL = {"num_uplink_users": 2, "num_downlink_users": 3, "num_subcarriers": 4}


@pytest.fixture
def trainer():
    settings = Settings.of({"algo": "ppo", "batch": 4, "set": SMALL})
    trainer = Reinforcement(settings, open_task(settings, ["pico"], None, None))
    trainer.restart(0)
    return trainer


def test_a_slot_counts_once_and_passes_through_the_network_once(trainer):
    with mock.patch.object(trainer.actor.network, "forward", wraps=trainer.actor.network.forward) as forward:
        assert [trainer.update(0)[0] for _ in range(3)] == [4, 4, 4]
    assert [len(call.args[0]) for call in forward.call_args_list] == [4, 4, 4]


@pytest.mark.parametrize("rewarded", [True, False])
def test_without_rewards_nothing_is_learned(trainer, rewarded, monkeypatch):
    if not rewarded:
        monkeypatch.setattr(
            "agents.training.algorithms.multi_sample_ppo.user_rates", lambda snr, *_: np.zeros((len(snr), 5))
        )
    before = torch.nn.utils.parameters_to_vector(trainer.actor.parameters())
    for _ in range(3):
        trainer.update(0)
    assert torch.equal(before, torch.nn.utils.parameters_to_vector(trainer.actor.parameters())) != rewarded
