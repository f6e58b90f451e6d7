"""The algorithms that train the equivariant network by plain gradient descent: `direct` and `imitation`."""

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import smooth_l1_loss

from agents.baselines.oracle_variants import DualPredicted
from agents.learned.equivariant.actors import NETWORKS, EquivariantActor
from agents.learned.equivariant.choices import best_action, by_option, from_action, links_in_use, log_shares
from agents.learned.equivariant.grid import PAIR, Grid
from agents.learned.equivariant.network import Proposal
from agents.training.algorithms.demonstrations import Demonstrations
from agents.training.algorithms.slot_reward import require_weighted_rates
from agents.training.algorithms.trainer import Trainer
from agents.training.settings import Settings
from agents.training.task import TrainingTask, cells_in_batch
from fd_env import Size, Trace
from fd_env.rates import Schedule, to_schedule
from fd_env.simulation.batch import Batch
from fd_env.spaces import decode, encode

_SUBCARRIER_NATS = 15.0  # the throughput is scaled to this, so that one entropy weight suits every scenario
_MAX_SNR = 1e26  # within float32


class _Descent(Trainer):
    """Steps a batch of cells for each scenario of the mix, in turn."""

    def __init__(self, settings: Settings, task: TrainingTask) -> None:
        for scenario in task.scenarios:
            require_weighted_rates(scenario, settings.algo)
        self.settings, self._turn = settings, 0
        network = NETWORKS[settings.network](settings.width, settings.depth, task.predictive)
        self.network = self.model = network.to(settings.device)
        self.actor = EquivariantActor(self.network)
        self.optimisers = [torch.optim.Adam(self.network.parameters(), betas=(0.9, 0.99), foreach=True)]
        self._cells = [
            Batch(source, cells_in_batch(settings, source.scenario), isinstance(source.origin, Trace))
            for source in task.training
        ]
        self._rngs: list[list[np.random.Generator]] = []

    def restart(self, steps: int) -> None:
        self._turn, self._rngs = self.first_turn(steps), []
        for member, cells in enumerate(self._cells):
            self._rngs.append([np.random.default_rng(self.seed_at(steps, member) + i) for i in range(cells.count)])
            cells.reset(self._rngs[-1], [True] * cells.count, None)

    def _next_cells(self) -> Batch:
        member = self._turn % len(self._cells)
        self._turn, cells = self._turn + 1, self._cells[member]
        if cells.truncated:
            cells.reset(self._rngs[member], [False] * cells.count, None)
        return cells

    def _tensor(self, array: np.ndarray) -> Tensor:
        return torch.tensor(array, dtype=torch.float32, device=self.settings.device)

    def _descend(self, loss: Tensor, proposal: Proposal, steps: int) -> None:
        log_chance, optimiser = proposal.log_chance, self.optimisers[0]
        entropy = -(log_chance.exp() * log_chance).sum(PAIR).mean()
        optimiser.param_groups[0]["lr"] = self.settings.rate_at(steps)
        optimiser.zero_grad()
        (loss - self.settings.entropy_at(steps) * entropy).backward()
        torch.nn.utils.clip_grad_norm_(self.network.parameters(), 1.0)
        optimiser.step()


class Direct(_Descent):
    """Climbs the expected weighted throughput on the true channel. The network itself sees only the observation."""

    def update(self, steps: int) -> tuple[int, float]:
        cells = self._next_cells()
        proposal = self.network(self._tensor(cells.observe()), cells.layout)
        nats = self._truth(cells).expected_nats(proposal.log_chance.exp(), *proposal.powers).mean()
        self._descend(-_SUBCARRIER_NATS * nats / nats.detach().clamp(min=1e-20), proposal, steps)
        reward, _ = cells.play(decode(best_action(proposal, cells.size).detach().cpu().double().numpy(), cells.size))
        return cells.count, float(reward.mean())

    def _truth(self, cells: Batch) -> Grid:
        grid = Grid.of(self._tensor(np.minimum(cells.true_snr, _MAX_SNR)), self._tensor(cells.weights), cells.size)
        if not (model := cells.rate_model).capped:
            return grid
        return grid.capped(self._tensor(np.array([model.efficiency])), self._tensor(np.array([model.max_sinr])))


class Imitation(_Descent):
    """Copies the users and powers of a recording, or of the oracle as it decides on what the network sees."""

    def __init__(self, settings: Settings, task: TrainingTask, demonstrations: Demonstrations | None) -> None:
        super().__init__(settings, task)
        self._demonstrations = demonstrations

    def update(self, steps: int) -> tuple[int, float]:
        if self._demonstrations:
            layout = self._demonstrations.layout
            observation, action = self._demonstrations.sample(self._rngs[0][0], self._cells[0].count)
        else:
            cells = self._next_cells()
            layout, observation, schedule = cells.layout, cells.observe(), _oracle_schedule(cells)
            action = encode(schedule, cells.size)
            cells.play(schedule)
        proposal = self.network(self._tensor(observation), layout)
        loss = _imitation_loss(proposal, self._tensor(action), layout.size)
        self._descend(loss, proposal, steps)
        return len(action), loss.item()


def _oracle_schedule(cells: Batch) -> Schedule:
    oracle = DualPredicted()
    allocations = (oracle.allocate(cells.problem(cell)) for cell in range(cells.count))
    schedules = [to_schedule(each, cells.size, cells.ue_power_w, cells.bs_power_w) for each in allocations]
    return Schedule(*map(np.concatenate, zip(*schedules, strict=True)))


def _imitation_loss(proposal: Proposal, action: Tensor, size: Size) -> Tensor:
    """The cross-entropy of the options, plus the error in the log powers of the links in use."""
    option, log_share = from_action(action, size)
    surprise = -by_option(proposal.log_chance).gather(2, option[..., None])
    error = smooth_l1_loss(log_shares(proposal, option), log_share, reduction="none") * links_in_use(option, size)
    return surprise.mean() + 2 * error.mean()
