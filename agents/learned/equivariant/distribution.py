"""A proposal as a distribution over flat actions."""

import torch
from torch import Tensor
from torch.distributions import Categorical, Normal

from agents.learned.equivariant.choices import best_action, by_option, from_action, links_in_use, to_action
from agents.learned.equivariant.network import Proposal
from fd_env import Size


class OptionDistribution:
    """A categorical over each subcarrier's options, and a Gaussian over the two log powers of the one drawn.

    It has the methods by which Stable-Baselines3's distributions are used. Their rows are the proposal's cells,
    `tries` times over.
    """

    def __init__(self, proposal: Proposal, size: Size, log_std: Tensor, tries: int = 1) -> None:
        self.proposal, self.size, self._log_std, self._tries = proposal, size, log_std, tries
        self._choice = Categorical(logits=by_option(proposal.logits), validate_args=False)

    def get_actions(self, deterministic: bool = False) -> Tensor:
        return self.mode() if deterministic else self.sample()

    def mode(self) -> Tensor:
        return best_action(self.proposal, self.size).repeat(self._tries, 1)

    def sample(self) -> Tensor:
        option = self._choice.sample((self._tries,)).flatten(0, 1)
        return to_action(option, self._powers(option).sample(), self.size)

    def log_prob(self, actions: Tensor) -> Tensor:
        option, log_share = from_action(actions, self.size)
        powers = self._powers(option).log_prob(log_share) * links_in_use(option, self.size)
        return self._at(self._choice.logits, option).sum(1) + powers.sum((1, 2))

    def entropy(self) -> Tensor:
        """Of the choice of options alone."""
        return self._choice.entropy().sum(1).repeat(self._tries)

    def _powers(self, option: Tensor) -> Normal:
        means = [self._at(by_option(power), option) for power in (self.proposal.log_p, self.proposal.log_q)]
        return Normal(torch.stack(means, -1), self._log_std.exp())

    def _at(self, values: Tensor, option: Tensor) -> Tensor:
        """Of (cells, K, options) values, those of each row's options."""
        by_try = option.unflatten(0, (self._tries, -1)).permute(1, 2, 0)
        return values.gather(2, by_try).permute(2, 0, 1).flatten(0, 1)
