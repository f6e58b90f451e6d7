from collections import Counter

import pytest

import fd_env
from agents.training.algorithms.validation import _chosen_slots


@pytest.mark.parametrize("scenario", ["paper", "fair"])
@pytest.mark.parametrize("pattern", ["F", "DU", "DDU", "DDDDU", "DDDDDDDUUU"])
def test_every_place_in_a_duplex_pattern_is_validated_equally_often(scenario, pattern):
    slots = _chosen_slots(fd_env.load_scenario(scenario, duplex_pattern=pattern))
    counts = Counter(slot % len(pattern) for slot in slots)
    assert len(counts) == len(pattern)
    assert len(set(counts.values())) == 1


def test_stored_runs_keep_their_validation_slots():
    assert list(_chosen_slots(fd_env.load_scenario("paper"))) == [3, 2, 1, 0]
    assert list(_chosen_slots(fd_env.load_scenario("fair"))) == [99, 74, 49, 24]
