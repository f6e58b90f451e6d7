"""The range of cells that a run trains on, for the header of its weights."""

from agents.learned.training_range import SAMPLED_CELLS, Ranges, first_slots, ranges_of, sample_size
from agents.training.algorithms.demonstrations import Demonstrations
from agents.training.task import TrainingTask, make_envs


def trained_ranges(task: TrainingTask, demonstrations: Demonstrations | None) -> Ranges:
    if demonstrations:
        return ranges_of([(demonstrations.problems(SAMPLED_CELLS), None)])
    return ranges_of((first_slots(make_envs(source, sample_size(source.scenario))), source) for source in task.training)
